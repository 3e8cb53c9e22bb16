import zipfile

import pytest

from insole_device.vocabulary.errors import InsoleError
from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle, write_bundle


def test_the_shipped_bundle_is_small_and_credits_its_data():
    assert DEFAULT_BUNDLE.stat().st_size < 2e6
    credit = read_bundle(DEFAULT_BUNDLE).manifest.credit
    assert all(name in credit for name in ("PhysioNet", "Felius", "MovingReality"))


def test_a_bundle_survives_writing(tmp_path):
    write_bundle(tmp_path / "a", read_bundle(DEFAULT_BUNDLE))
    assert read_bundle(tmp_path / "a") == read_bundle(DEFAULT_BUNDLE)


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("encoder.onnx", lambda content: content[:-1] + b"?", "checksum"),
        ("manifest.json", lambda content: content.replace(b"2.2", b"2.3"), "checksum"),
        ("manifest.json", lambda content: content.replace(b'"version": 3', b'"version": 4'), "upgrade"),
    ],
)
def test_a_changed_bundle_is_refused(tmp_path, member, change, cause):
    with zipfile.ZipFile(DEFAULT_BUNDLE) as original, zipfile.ZipFile(tmp_path / "a", "w") as changed:
        for name in original.namelist():
            changed.writestr(name, change(original.read(name)) if name == member else original.read(name))
    with pytest.raises(InsoleError, match=cause):
        read_bundle(tmp_path / "a")
