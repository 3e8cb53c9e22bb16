"""A pair whose ports have changed places."""

from insole_device.sources import open_source
from tests.walks import STRANGERS, WALKED_AGAIN, values_of, write_csv


def test_only_the_owners_swapped_walk_gets_the_hint_and_no_acceptance(insole, gaitpdb, tmp_path):
    def verified(name, walk):
        with open_source(gaitpdb(walk)) as stream:
            swapped = write_csv(tmp_path / "a.csv", stream.channels, values_of(stream)[:2000, ::-1])
        (decision,) = insole("verify", name, "--from", swapped).events("decision")
        assert decision["state"] == "rejected"
        return "may be swapped" in decision["hint"]

    for name, stranger in zip(WALKED_AGAIN[:4], STRANGERS, strict=False):
        insole("enroll", name, "--from", gaitpdb(f"{name}_01"))
        assert verified(name, f"{name}_02")
        assert not verified(name, f"{stranger}_01")
