import pytest

from tests.walks import write_people

SMALL_PAPER = """
name = "small"
[input]
points = 20
[network]
kind = "paper"
filters = [8, 8]
kernel = 4
hidden = 32
epochs = 12
[thresholds]
folds = 3
cross_validate = false
"""


@pytest.fixture(scope="session")
def people(tmp_path_factory):
    return write_people(tmp_path_factory.mktemp("people"), 8)


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL_PAPER)
    return tmp_path / "small.toml"
