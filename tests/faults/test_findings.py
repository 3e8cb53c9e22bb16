"""The fuzzer's seeds, and the inputs with which it once broke a parser."""

from pathlib import Path

import pytest

from tools import fuzz

FINDINGS = sorted(Path(__file__).with_name("findings").glob("*/*"))


@pytest.mark.parametrize("path", FINDINGS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_finding_is_read_or_refused(path, tmp_path):
    fuzz.attempt(path.parent.name, path.read_bytes(), tmp_path)


@pytest.mark.filterwarnings("ignore::insole_device.vocabulary.errors.InsoleWarning")
@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_the_seeds_are_read_so_that_fuzzing_gets_past_the_first_check(target, tmp_path):
    for seed in fuzz.seeds(target, tmp_path):
        fuzz.TARGETS[target](seed, tmp_path)
