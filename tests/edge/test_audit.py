"""`insole audit`, on simulated studies with planted faults and on real people."""

import csv
import gzip
import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from insole_device.vocabulary.errors import InsoleWarning
from insole_device.vocabulary.layouts import NO_PRESSURE
from insole_device.vocabulary.samples import Channels
from insole_edge.analysis import audit, auditing, examining, judging
from insole_edge.analysis.examining import examine
from insole_edge.analysis.judging import Judge, Labelled
from insole_edge.analysis.reading import Reading
from insole_edge.analysis.study import Filed
from insole_edge.model.bundle import FIRST_BUNDLE
from tests.processes import INSOLE, run_insole, wait_until
from tests.walks import STRANGERS, TWO_DAYS, WALKED_AGAIN, felius_files, recorded, simulated, write_csv
from tools import audit_accuracy

PEOPLE, VISITS = ("ana", "bo", "cy"), (1, 2, 3)
IMUS = Channels(NO_PRESSURE, acc=True, gyro=True)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    for person in PEOPLE:
        for visit in VISITS:
            write_csv(folder / person / f"{visit}.csv", *simulated(person, 22, visit))
    return folder


@pytest.fixture
def study(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "study")


def swap(one, other):
    between = one.rename(one.with_name("between"))
    other.rename(one)
    between.rename(other)


def by_file(events, folder):
    return {os.path.relpath(each["source"], folder): each for each in events if each["event"] == "audit"}


def doubts(events, folder):
    """The verdict and the nearest label of each file that is not consistent."""
    files = by_file(events, folder).items()
    return {
        name: (each["verdict"], each["nearest"]) for name, each in files if each["verdict"] != "consistent"
    }


def twins(events):
    return [each["labels"] for each in events if each["event"] == "same_person"]


def test_a_sound_study_passes_and_nothing_is_stored(insole, study, home):
    before = sorted(study.parent.rglob("*"))
    result = insole("audit", study)
    assert result.code == 0
    assert [(each["label"], each["verdict"], each["nearest"]) for each in result.events()] == [
        (person, "consistent", person) for person in PEOPLE for _ in VISITS
    ]
    assert "read 9 of 9 files" in result.err
    assert result.events() == audit(study)
    assert sorted(study.parent.rglob("*")) == before
    assert not list(home.parent.iterdir())


@pytest.mark.parametrize("visit", [1, 3])
def test_swapped_visits_are_flagged_even_if_they_are_the_first(insole, study, visit):
    swap(study / "ana" / f"{visit}.csv", study / "bo" / f"{visit}.csv")
    result = insole("audit", study)
    assert result.code == 1
    assert doubts(result.events(), study) == {
        f"ana/{visit}.csv": ("mismatch", "bo"),
        f"bo/{visit}.csv": ("mismatch", "ana"),
    }
    wrong = by_file(result.events(), study)[f"ana/{visit}.csv"]
    assert wrong["score"] < 0 < 0.5 < wrong["nearest_score"]
    assert not twins(result.events())


def test_with_two_visits_each_a_swap_blames_neither_alone(study):
    for person in PEOPLE:
        (study / person / "3.csv").unlink()
    swap(study / "ana" / "2.csv", study / "bo" / "2.csv")
    events = audit(study)
    assert doubts(events, study).keys() == {"ana/1.csv", "ana/2.csv", "bo/1.csv", "bo/2.csv"}
    assert all("no majority" in each["reason"] for each in events[:4])
    assert not twins(events)


def test_a_file_that_another_label_claims_leaves_its_one_companion_unflagged(study):
    (study / "ana" / "3.csv").unlink()
    (study / "bo" / "1.csv").replace(study / "ana" / "1.csv")
    assert {name: verdict for name, (verdict, _) in doubts(audit(study), study).items()} == {
        "ana/1.csv": "mismatch",
        "ana/2.csv": "unsure",
    }


def test_a_wrong_majority_is_flagged_and_not_the_one_right_file(study):
    for visit in (1, 2):
        write_csv(study / "ana" / f"{visit}.csv", *simulated("bo", 22, visit + 3))
    events = audit(study)
    assert [each["verdict"] for each in events[:3]] == ["mismatch", "mismatch", "unsure"]
    assert not twins(events)


def test_an_outsider_is_flagged(study):
    write_csv(study / "cy" / "1.csv", *simulated("outsider", 22))
    assert [(name, verdict) for name, (verdict, _) in doubts(audit(study), study).items()] == [
        ("cy/1.csv", "mismatch")
    ]


def test_one_person_under_two_names(insole, study):
    (study / "di").mkdir()
    (study / "bo" / "1.csv").rename(study / "di" / "1.csv")
    result = insole("audit", study)
    assert (result.code, twins(result.events())) == (1, [["bo", "di"]])
    assert doubts(result.events(), study) == {"di/1.csv": ("unsure", "bo")}


def test_too_little_to_go_by_is_unsure_and_no_flag(insole, study):
    channels, values = simulated("ana", 22, 4)
    write_csv(study / "ana" / "short.csv", channels, values[:700])
    write_csv(study / "ana" / "imu.csv", IMUS, simulated("ana", 22, 5)[1][:, :, -6:])
    write_csv(study / "di" / "only.csv", *simulated("di", 22))
    write_csv(study / "loose.csv", *simulated("cy", 22, 4))
    result = insole("audit", study)
    files = by_file(result.events(), study)
    assert result.code == 0
    assert {name for name, each in files.items() if each["verdict"] == "unsure"} == {
        "ana/short.csv", "ana/imu.csv", "di/only.csv", "loose.csv",
    }  # fmt: skip
    assert "usable steps, need 10" in files["ana/short.csv"]["reason"]
    assert (files["loose.csv"]["label"], files["loose.csv"]["nearest"]) == (None, "cy")


@pytest.mark.parametrize("turns", [("ana", "bo"), ("bo", "ana"), ("ana", "bo", "ana")])
def test_a_change_of_wearer(study, turns):
    parts = [simulated(name, 25, 4 + place)[1] for place, name in enumerate(turns)]
    write_csv(study / "ana" / "4.csv", simulated()[0], np.concatenate(parts))
    events = audit(study)
    assert doubts(events, study) == {"ana/4.csv": ("mismatch", "bo")}
    assert by_file(events, study)["ana/4.csv"]["change_at"] == pytest.approx(25, abs=4)
    assert not twins(events)


COPIES = {
    "trimmed": lambda channels, values: (channels, values[3000:4600]),
    "in other units": lambda channels, values: (channels, (values * 3.7 + 20).round()),
    "at 50 Hz": lambda channels, values: (channels, values[1::2].repeat(2, axis=0)),
    "with the sensors reordered": lambda channels, values: (channels, values[:, :, ::-1]),
    "of one foot": lambda channels, values: (channels, values * [[np.nan], [1]]),
}


@pytest.mark.parametrize("form", COPIES)
def test_a_changed_copy_of_a_real_walk_is_a_duplicate(gaitpdb, tmp_path, form):
    for walk in ("GaCo03_01", "GaCo03_02", "GaCo04_01", "GaCo04_02"):
        write_csv(tmp_path / walk[:6] / f"{walk}.csv", *recorded(gaitpdb(walk)))
    write_csv(tmp_path / "GaCo03" / "0.csv", *COPIES[form](*recorded(gaitpdb("GaCo04_02"))))
    with warnings.catch_warnings(action="ignore", category=InsoleWarning):
        events = audit(tmp_path)
    assert doubts(events, tmp_path) == {"GaCo03/0.csv": ("duplicate", "GaCo04")}
    assert events[0]["of"] == str(tmp_path / "GaCo04" / "GaCo04_02.csv")
    assert "find out whose it is" in events[0]["reason"]


def test_of_equal_files_the_one_that_fits_its_label_is_the_original(study):
    (study / "ana" / "0.csv.gz").write_bytes(gzip.compress((study / "cy" / "2.csv").read_bytes()))
    write_csv(study / "bo" / "imu.csv", IMUS, simulated("bo", 22, 1)[1][200:, :, -6:])
    channels, values = simulated("bo", 22, 7)
    for name in ("short1.csv", "short2.csv"):
        write_csv(study / "bo" / name, channels, values[:400])
    copies = {
        name: os.path.relpath(each["of"], study)
        for name, each in by_file(audit(study), study).items()
        if "of" in each
    }
    assert copies == {"ana/0.csv.gz": "cy/2.csv", "bo/imu.csv": "bo/1.csv", "bo/short2.csv": "bo/short1.csv"}


@pytest.mark.parametrize("second", ["bo", "outsider"])
def test_a_file_that_joins_two_walks_is_the_copy_and_they_are_not_each_others(study, second):
    joined = np.concatenate([simulated(name, 22, 2)[1] for name in ("ana", second)])
    write_csv(study / "ana" / "0.csv", simulated()[0], joined)
    events = audit(study)
    assert [(name, verdict) for name, (verdict, _) in doubts(events, study).items()] == [
        ("ana/0.csv", "duplicate")
    ]
    assert events[0]["change_at"] == pytest.approx(22, abs=4)


@pytest.mark.parametrize(
    ("score", "next_nearest", "is_a_match"), [(0.45, 0.1, True), (0.45, 0.3, False), (0.7, 0.75, True)]
)
def test_a_match_must_stand_out_unless_it_is_beyond_chance(score, next_nearest, is_a_match):
    one, other = (judging._Group(label, [0], threshold=0.35) for label in "ab")
    crowd = [(next_nearest, judging._Group(label, [0], 0.35)) for label in "cde"]
    one.neighbours, other.neighbours = [(score, other), *crowd], [(score, one), *crowd]
    assert ((score, other) in one.matches()) == is_a_match


def test_a_long_recording_is_sampled_to_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(examining, "_MOST_STEPS", 60)
    joined = np.concatenate([simulated("ana", 120)[1], simulated("bo", 70)[1]])
    examined = examine(Filed(write_csv(tmp_path / "long.csv", simulated()[0], joined), "ana"), Reading())
    assert examined.steps > 120
    assert examined.change_at == pytest.approx(120, abs=6)


@pytest.mark.parametrize("feet", [["left"], ["right"], ["left", "right"]])
def test_a_table_may_name_either_foots_file(tmp_path, feet):
    for visit in (1, 2):
        for name, text in felius_files(f"v{visit}", simulated("ana", 22, visit)[1][:, :, -6:]).items():
            (tmp_path / name).write_text(text)
    (tmp_path / "labels.csv").write_text(
        "".join(f"v{visit}_{foot}foot.csv,ana\n" for visit in (1, 2) for foot in feet)
    )
    assert [each["verdict"] for each in audit(tmp_path, labels=tmp_path / "labels.csv")] == ["consistent"] * 2


def test_files_that_need_settings_are_paired_by_them(insole, tmp_path):
    for visit, foot in itertools.product((1, 2), (0, 1)):
        (tmp_path / "study" / "ana").mkdir(parents=True, exist_ok=True)
        name = f"{visit}_{('left', 'right')[foot]}.txt"
        np.savetxt(
            tmp_path / "study" / "ana" / name, simulated("ana", 22, visit)[1][:, foot, :8], "%.2f", ","
        )
    columns = [f"p{number}" for number in range(1, 9)]
    (tmp_path / "settings.toml").write_text(f"[text]\ncolumns = {columns}\nrate_hz = 100\n")
    events = audit(tmp_path / "study", settings=tmp_path / "settings.toml")
    assert [each["verdict"] for each in events] == ["consistent"] * 2
    assert insole("audit", tmp_path / "study", "--settings", tmp_path / "settings.toml").events() == events
    assert len(insole("inspect", tmp_path / "study", "--settings", tmp_path / "settings.toml").events()) == 2


def test_bad_files_are_named_and_stray_ones_passed_over(insole, study):
    broken = {
        "empty.csv": b"",
        "empty.txt": b"",
        "noise.txt": bytes(range(256)) * 9,
        "cut.csv.gz": b"\x1f\x8b\x08",
    }
    stray = {
        "photo.JPG": b"\xff\xd8",
        "what happened.txt": b"Came 10 min late.\n",
        ".DS_Store": b"\0",
        "visit.json": b'{"kg": 71.5, "day": "2024-03-05"}',
        "times.txt": b"10:30 11:15\n",
    }
    for name, content in (broken | stray).items():
        (study / "bo" / name).write_bytes(content)
    (study / "bo" / "gone.csv").symlink_to("nowhere")
    (study / "bo" / "circle").symlink_to(study)
    (study / "participants.csv").write_text("id,age\nana,40\n")
    result = insole("audit", study)
    assert result.code == 1
    assert doubts(result.events(), study) == {
        f"bo/{name}": ("unreadable", None) for name in (*broken, "gone.csv")
    }
    assert len(result.events()) == 9 + 5
    assert "is empty" in by_file(result.events(), study)["bo/empty.csv"]["reason"]


LABEL_TABLES = {
    "plain": lambda rows: "file,label\n" + "".join(f"{file},{label}\n" for file, label in rows),
    "no header": lambda rows: "".join(f"{file}\t{label}\n" for file, label in rows),
    "from Excel": lambda rows: (
        "\ufeffParticipant ID;Age;File name;;\r\n"
        + "".join(f'"{label}" ;40;{file.replace("/", chr(92))};;\r\n' for file, label in rows)
        + ";;;;\r\n"
    ),
    "under a title": lambda rows: (
        "Trial 7\n\nlabel,file\n" + "".join(f"{label},{file}\n" for file, label in rows)
    ),
    "half a header": lambda rows: "Proband;File\n" + "".join(f"{label};{file}\n" for file, label in rows),
    "from above": lambda rows: "file,label\n" + "".join(f"study/{file},{label}\n" for file, label in rows),
}


@pytest.mark.parametrize("form", LABEL_TABLES)
def test_labels_from_a_table(insole, study, form):
    rows = [(f"{person}/{visit}.csv", f"Zoë {person}") for person in PEOPLE for visit in VISITS]
    rows = [(rows[0][0], "Zoë cy"), *rows[1:-1], ("bo/lost.csv", "Zoë bo")]
    (study.parent / "labels.csv").write_text(LABEL_TABLES[form](rows), encoding="utf-8")
    assert doubts(insole("audit", study, "--labels", study.parent / "labels.csv").events(), study) == {
        "ana/1.csv": ("mismatch", "Zoë ana"),
        "cy/3.csv": ("unsure", "Zoë cy"),
        "bo/lost.csv": ("unreadable", None),
    }


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("file,label\n1.csv,ana\n", "line 2: 3 files are called 1.csv"),
        ("file,label\nana/1.csv,ana\nana/1.csv,bo\n", "line 3: ana/1.csv is labelled ana and bo"),
        ("file,label\nana/1.csv,Doe, Ana\n", "line 2: 3 cells under 2 columns"),
        ("a,b,c\n", "which columns"),
        ("", "which columns"),
        ("file,label\nother.csv,ana\n", "labels no file"),
        ("PK\3\4", "save it as CSV"),
    ],
)
def test_a_table_that_is_unclear_is_refused(insole, sound, tmp_path, table, words):
    (tmp_path / "labels.csv").write_text(table)
    insole("audit", sound, "--labels", tmp_path / "labels.csv").refused(words)


def test_what_is_no_study_is_refused(insole, sound):
    insole("audit", sound / "ana").refused("no recordings in subfolders", "labels")
    insole("audit", sound / "ana" / "1.csv").refused("is no folder")
    insole("audit", sound, "--model", FIRST_BUNDLE).refused("cannot compare whole walks")


def test_the_table_and_the_report_keep_names_as_text(insole, study):
    name = '=HYPERLINK("x");+1<img src=x onerror=alert(1)>'
    (study / "ana").rename(study / name)
    swap(study / name / "1.csv", study / "bo" / "1.csv")
    out = study / "results"
    first, again = (insole("audit", study, "--out", out) for _ in range(2))
    assert first.events() == again.events()
    assert {path.name: path.stat().st_mode & 0o777 for path in out.iterdir()} == {
        "audit.csv": 0o600,
        "audit.html": 0o600,
    }
    table = (out / "audit.csv").read_text(encoding="utf-8-sig")
    rows = list(csv.DictReader(table.splitlines()))
    assert [(row["verdict"], float(row["score"])) for row in rows] == [
        (each["verdict"], each["score"]) for each in first.events()
    ]
    assert rows[0]["label"] == "'" + name.replace(";", ";'")
    page = (out / "audit.html").read_text()
    assert not re.search("<img|<script|<link|https?:", page)
    assert page.count("<td") == 9 * 9
    assert re.findall(r"<li>.*?(\w+\.csv)", page.partition("Similarity")[0]) == ["1.csv", "1.csv"]


def test_an_interrupted_audit_resumes_and_reads_a_changed_file_anew(study, tmp_path):
    def stop_after_six(done, total):
        if done == 6:
            raise KeyboardInterrupt

    out, counts = tmp_path / "out", []
    with pytest.raises(KeyboardInterrupt):
        audit(study, out=out, progress=stop_after_six)
    (kept,) = out.iterdir()
    assert {path.stat().st_mode & 0o077 for path in (kept, *kept.iterdir())} == {0}
    write_csv(study / "ana" / "1.csv", *simulated("cy", 22, 4))
    with pytest.raises(KeyboardInterrupt):
        audit(study, out=out, progress=stop_after_six)
    newest = max(kept.iterdir(), key=lambda path: path.stat().st_mtime_ns)
    newest.write_bytes(newest.read_bytes()[:-9])  # as after a power cut
    events = audit(study, out=out, progress=lambda done, _: counts.append(done))
    assert counts == [5, 6, 7, 8, 9]
    assert events == audit(study)
    assert doubts(events, study) == {"ana/1.csv": ("mismatch", "cy")}
    assert not kept.exists()


def test_every_kind_of_worker_gives_the_same(study, monkeypatch):
    from distributed import Client

    swap(study / "ana" / "1.csv", study / "bo" / "2.csv")
    (study / "cy" / "empty.csv").touch()
    header, *rows = (study / "cy" / "1.csv").read_text().splitlines()
    (study / "cy" / "1.csv").write_text("\n".join([header, *rows[:50], "0.495,1", *rows[50:]]))

    def outcome(**options):
        with pytest.warns(InsoleWarning, match="left out 1 rows"):
            events = audit("study", **options)
        return [{key: value for key, value in each.items() if key != "reason"} for each in events]

    with Client(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
        monkeypatch.chdir(study.parent)  # which its workers do not follow
        alone = outcome()
        assert outcome(executor=client.get_executor()) == alone
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 10
    with ThreadPoolExecutor(3) as threads:
        assert outcome(executor=threads) == alone
    assert doubts(run_insole("audit", "study", "--jobs", 2).events(), "study") == doubts(alone, "study") != {}


def test_an_interrupted_audit_takes_its_jobs_back_from_the_callers_executor(sound, monkeypatch):
    begun, go_on = [], threading.Event()

    def held_up(*arguments):
        begun.append(arguments)
        return (len(begun) == 1 or go_on.wait()) and examine(*arguments)

    monkeypatch.setattr(auditing, "examine", held_up)
    with ThreadPoolExecutor(1) as threads:
        with pytest.raises(ZeroDivisionError):
            audit(sound, executor=threads, progress=lambda done, _: 1 / (1 - done))
        go_on.set()
        assert threads.submit(len, begun).result() <= 2


def test_ctrl_c_ends_the_workers_with_one_line(sound, tmp_path):
    for number in range(60):
        (tmp_path / f"p{number}").symlink_to(sound / "ana")
    command = [*INSOLE, "audit", tmp_path, "--jobs", "2", "--out", tmp_path / "out"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_until(lambda: list((tmp_path / "out").glob(".*/*")))
        os.killpg(process.pid, signal.SIGINT)
        lines = [line for line in process.stderr if not line.startswith("read ")]
    assert (process.returncode, lines) == (130, ["insole: interrupted\n"])


def test_a_script_needs_no_main_guard_to_use_all_cores(sound, tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, sys\n"
        "from insole_edge.analysis import audit, auditing\n"
        "auditing._BYTES_A_WORKER, auditing.usable_cores, workers = 1, lambda: 2, set()\n"
        "events = audit(sys.argv[1], progress=lambda *_: workers.update(multiprocessing.active_children()))\n"
        "print(len(events), len(workers), 'torch' in sys.modules)\n"
    )
    assert (
        subprocess.check_output([sys.executable, tmp_path / "script.py", sound], text=True) == "9 2 False\n"
    )


def test_a_bug_in_one_file_does_not_stop_the_rest(study, monkeypatch):
    opened = Reading.open
    monkeypatch.setattr(
        Reading, "open", lambda self, path: 1 / 0 if path.name == "2.csv" else opened(self, path)
    )
    assert {each["verdict"] for each in audit(study)[1::3]} == {"unreadable"}


def test_judging_never_holds_the_whole_matrix(sound):
    """A matrix of 2,400 walks would take 46 MB. Their templates are shared here, so it would stand out."""
    (signature,) = examine(Filed(sound / "ana" / "1.csv", "ana"), Reading()).signatures
    narrow = replace(signature, mean=signature.mean._replace(branches=signature.mean.branches[-1:]))
    peaks = []
    for count in (600, 2400):
        tracemalloc.start()
        Judge([Labelled(f"p{number}", narrow) for number in range(count)], Reading().encoder.manifest)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.5 * peaks[0]


def test_real_people_whom_the_model_never_saw(real_data, felius, tmp_path):
    """One study of pressure and of IMUs, as the files were published. Felius has a file for each foot."""
    for person in (*WALKED_AGAIN, *STRANGERS):
        (tmp_path / person).mkdir()
        for path in real_data("gaitpdb").glob(f"{person}_0[12]*"):
            (tmp_path / person / path.name).symlink_to(path)
    filed_as = {(person, day): person for person in TWO_DAYS for day in (1, 2)} | {("H1", 1): "H99"}
    for (person, day), label in filed_as.items():
        (tmp_path / label).mkdir(exist_ok=True)
        for foot in ("left", "right"):
            path = felius(person, day).with_name(felius(person, day).name.replace("left", foot))
            (tmp_path / label / path.name).symlink_to(path)
    next((tmp_path / "GaCo03").glob("*_01*")).rename(tmp_path / "GaPt07" / "moved.txt.gz")
    events = audit(tmp_path)
    flagged = {name: found for name, found in doubts(events, tmp_path).items() if found[0] != "unsure"}
    assert flagged == {"GaPt07/moved.txt.gz": ("mismatch", "GaCo03")}
    assert twins(events) == [["H1", "H99"]]
    assert sum(each.get("label", "").startswith("H") for each in events) == len(filed_as)


def test_the_tool_that_measures_the_audit_counts_planted_faults():
    visits = [
        audit_accuracy.Visit(f"{person}{visit}", person, visit, "", *simulated(person, 40, visit), 2000)
        for person in PEOPLE[:2]
        for visit in (1, 2)
    ]
    trials = audit_accuracy.Trials()
    audit_accuracy.Study(visits, Reading().encoder, trials, np.random.default_rng(0)).measure()
    assert (trials.hits["sound files: flagged"], trials.tries["sound files: flagged"]) == (0, 4)
    assert all(trials.hits[kind] == tries for kind, tries in trials.tries.items() if kind.endswith("found"))
