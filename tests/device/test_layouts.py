import pytest

from insole_device.files.layouts import load_layout
from insole_device.vocabulary.errors import InsoleError

LAYOUT = 'name = "größe 42"\npositions = [[0.5, 0.1], [0.5, 0.9]]\n'


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_reads_a_layout_in_any_encoding(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(LAYOUT, encoding, newline="\r\n")
    layout = load_layout("a.toml", tmp_path)
    assert (layout.name, layout.positions) == ("größe 42", ((0.5, 0.1), (0.5, 0.9)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LAYOUT + "colour = 1", "unknown field `colour`"),
        (LAYOUT + "version = 2", "upgrade"),
        (LAYOUT.replace("0.9", "9"), r"<= 1.0.*positions\[1\]"),
        ("name =", "not valid TOML"),
    ],
)
def test_says_what_is_wrong(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InsoleError, match=cause):
        load_layout("a.toml", tmp_path)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InsoleError, match="gaitpdb, brilliant-sole"):
        load_layout("nope")
