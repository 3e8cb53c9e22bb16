"""A pair whose ports have changed places."""

from tests.walks import STRANGERS, WALKED_AGAIN, recorded, write_csv


def test_only_the_owners_swapped_walk_gets_the_hint_and_no_acceptance(insole, gaitpdb, tmp_path):
    def verified(name, walk):
        channels, values = recorded(gaitpdb(walk))
        swapped = write_csv(tmp_path / "a.csv", channels, values[:2000, ::-1])
        (decision,) = insole("verify", name, "--from", swapped).events("decision")
        assert decision["state"] == "rejected"
        return "may be swapped" in decision["hint"]

    for name, stranger in zip(WALKED_AGAIN[:4], STRANGERS, strict=False):
        insole("enroll", name, "--from", gaitpdb(f"{name}_01"))
        assert verified(name, f"{name}_02")
        assert not verified(name, f"{stranger}_01")
