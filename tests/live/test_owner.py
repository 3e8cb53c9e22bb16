"""A pair that is tied to one person."""

from contextlib import closing

import insole_edge
from tests.processes import Daemon, wait_until

PAIRS = "".join(
    f'[[pairs]]\nname = "{name}"\nsource = "sim:{walker},walk=2"\n{owner}\n'
    for name, walker, owner in (
        ("hers", "ana", 'owner = " ana "'),
        ("borrowed", "bo", 'owner = "ana"'),
        ("free", "cy", ""),
        ("orphaned", "di", 'owner = "nobody"'),
    )
)


def test_each_pair_accepts_only_its_owner(insole, home):
    for name in ("ana", "bo", "cy", "di"):
        insole("enroll", name, "--from", f"sim:{name}")
    (home / "settings.toml").write_text(PAIRS)
    with Daemon() as daemon:

        def first_decisions():
            return {each["pair"]: each for each in reversed(daemon.decisions)}

        wait_until(lambda: len(first_decisions()) == 4)
        decided = first_decisions()
        users = {pair: each["user"] for pair, each in decided.items()}
        assert users == {"hers": "ana", "borrowed": None, "free": "cy", "orphaned": None}
        assert decided["hers"]["threshold"] < decided["free"]["threshold"]
        assert "its owner 'nobody' is not enrolled" in insole("doctor").events()[-1]["detail"]
        (home / "settings.toml").unlink()  # the daemon still knows
        insole("verify", "bo", "--from", "sim:bo,walk=2").refused("tied to 'ana'")
        insole("users", "rename", "di", "nobody")
        daemon.decides("accepted", "nobody")


def test_commands_and_python_keep_to_the_owner_without_a_daemon(insole, home):
    for name in ("ana", "bo"):
        insole("enroll", name, "--from", f"sim:{name}")
    assert insole("replay", "sim:bo,walk=2,seconds=12", "--owner", "ana").decisions == [("rejected", None)]
    assert insole("replay", "sim:bo,walk=2,seconds=12", "--owner", "bo").decisions == [("accepted", "bo")]
    (home / "settings.toml").write_text(PAIRS)
    insole("verify", "bo", "--from", "sim:bo,walk=2").refused("tied to 'ana'")
    assert insole_edge.verify("ana", "sim:ana,walk=2")
    with closing(insole_edge.watch("sim:bo,walk=2")) as events:
        assert next(each for each in events if each["event"] == "decision")["state"] == "rejected"


def test_a_daemon_on_one_of_several_pairs_settles_which_is_meant(insole, home):
    insole("enroll", "cy", "--from", "sim:cy")
    (home / "settings.toml").write_text(PAIRS)
    with Daemon("--from", "sim:cy,walk=2"):
        assert insole("verify", "cy").code == 0


def test_a_renamed_owner_keeps_the_pair_until_someone_else_gets_the_name(insole, home):
    insole("enroll", "ana", "--from", "sim:ana")
    (home / "settings.toml").write_text(PAIRS.partition('[[pairs]]\nname = "borrowed"')[0])
    with Daemon() as daemon:
        daemon.finds("known", "ana")
        assert "change its owner in the settings" in insole("users", "rename", "ana", "anna").err
        daemon.finds("known", "anna")
        daemon.decides("accepted", "anna")
        assert daemon.logged("who is now called 'anna'")
    assert "who is now called 'anna'" in insole("doctor").out
    assert insole("verify", "anna", "--from", "hers").code == 0
    insole("enroll", "ana", "--from", "sim:bo")
    insole("verify", "anna", "--from", "hers").refused("tied to 'ana'")


def test_a_pairs_name_is_a_source_unless_a_file_has_it(insole, home, tmp_path, monkeypatch):
    home.mkdir()
    (home / "settings.toml").write_text(PAIRS)
    assert insole("enroll", "cy", "--from", "free").events()[-1]["source"] == "sim:cy,walk=2"
    insole("enroll", "cy").refused("--from hers or borrowed")
    monkeypatch.chdir(tmp_path)
    insole("record", "--from", "sim:bo,seconds=20", "--out", "free")
    assert insole("verify", "cy", "--from", "free").code == 1
