import re
from pathlib import Path

import pytest

from insole_device.vocabulary.errors import InsoleError
from insole_edge.settings.file import load_settings

LEFT, RIGHT = "AA:00:00:00:00:01", "AA:00:00:00:00:02"
PAIR = f'[[pairs]]\nsource = "ble:{LEFT},{RIGHT}"\n'


def load(folder, text):
    (folder / "settings.toml").write_text(text)
    return load_settings(folder)


def test_the_manuals_examples_are_valid(tmp_path):
    pages = "".join(
        (Path(__file__).parents[2] / "docs" / page).read_text()
        for page in ("daemon.md", "insoles.md", "mqtt.md", "monitoring.md")
    )
    examples = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    assert len(examples) >= 5
    assert all(load(tmp_path, example) != load(tmp_path, "") for example in examples)


def test_a_source_finds_its_configured_pair(tmp_path):
    settings = load(tmp_path, f'[text]\nbaud = 9600\n{PAIR}name = "hall"\n')
    assert settings.pair("ble").name == settings.pair(f"ble:{RIGHT},{LEFT.lower()}").name == "hall"
    assert settings.pair("serial:/dev/x").text.baud == 9600


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("adaptor = 'hci0'", "unknown field `adaptor`"),
        ("adapter = 0", "adapter"),
        ("version = 2", "upgrade"),
        ("[[pairs]]\nsource = 'ble:12'", "ble:ADDRESS,ADDRESS"),
        ("[[pairs]]\nsource = 'walk.csv'", "live insoles"),
        (PAIR + PAIR, "two pairs"),
        (PAIR + "[[pairs]]\nsource = 'ble'", "several pairs"),
        (PAIR + "layout = 'nope'", "no layout"),
        ("[text]\ncolumns = ['p1', 'p3']", "unknown column 'p3'"),
        ("[text]\ncolumns = ['p1', 'ax']", "three axes"),
        ("[text]\ncolumns = ['p1']\npositions = [[0, 0], [1, 1]]", "2 positions for 1"),
        ("[text]\nacc_scale = nan", "acc_scale"),
    ],
)
def test_says_what_is_wrong(tmp_path, text, cause):
    with pytest.raises(InsoleError, match=f"settings.toml.*{cause}"):
        load(tmp_path, text)
