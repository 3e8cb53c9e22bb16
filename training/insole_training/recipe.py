"""A recipe: all that decides what model a data set gives."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec

from insole_device.files.toml import read_toml
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.samples import Modality
from insole_edge.model.manifest import SvmSettings
from insole_edge.model.preprocessing import Alignment, Points

RECIPE_VERSION = 3
MIN_PEOPLE = 4  # two to tell apart in training, and two others to be each other's strangers
BUILT_IN = Path(__file__).parent / "recipes"

PublicSet = Literal["gaitpdb", "felius", "movingreality"]
Count = Annotated[int, msgspec.Meta(ge=1)]
AtLeastTwo = Annotated[int, msgspec.Meta(ge=2)]
PairCount = Annotated[int, msgspec.Meta(ge=0, le=1000)]
Amount = Annotated[float, msgspec.Meta(ge=0, le=100)]
Positive = Annotated[float, msgspec.Meta(gt=0, le=100)]


class Input(Strict, frozen=True):
    """Of `modalities`, a model gets those that enough people's walks have."""

    modalities: tuple[Modality, ...] = ("pressure", "acc", "gyro")
    points: Points = 100
    alignment: Alignment = "cycle"


class PaperNetwork(Strict, frozen=True, tag_field="kind", tag="paper"):
    """Moon et al. 2022. Kernel, batch and epochs are not in the paper, but in its authors' code.

    With the alignment "foot" it is trained and scored as a portable network is, on `pairs_a_person`.
    """

    filters: Annotated[tuple[Count, ...], msgspec.Meta(min_length=1)] = (32, 64, 128)
    kernel: Count = 20
    hidden: Count = 256
    dimension: AtLeastTwo = 128
    dropout: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.5
    margin: Amount = 1.25
    prototype_weight: Amount = msgspec.field(default=1.0, name="lambda")
    epochs: Count = 20
    steps_an_epoch: Count = 3160  # at most; the size of the paper's training set
    people_a_batch: AtLeastTwo = 16
    steps_a_person: AtLeastTwo = 4
    learning_rate: Positive = 1e-3
    pairs_a_person: PairCount = 12


class LinearNetwork(Strict, frozen=True, tag_field="kind", tag="linear"):
    """One branch a modality, whose scores count by `weights`."""

    dimension: AtLeastTwo = 128
    shrinkage: Positive = 0.2
    steps_a_person: AtLeastTwo = 400
    weights: dict[Modality, Positive] = msgspec.field(
        default_factory=lambda: {"pressure": 0.8, "acc": 0.08, "gyro": 0.12}
    )


class PortableNetwork(Strict, frozen=True, tag_field="kind", tag="portable"):
    """Linear branches that suit any insoles, learnt from `pairs_a_person` modelled pairs for each person.

    Loads enter by their `load_power`. The `weights` count only where too few people can calibrate a branch.
    """

    dimension: AtLeastTwo = 128
    shrinkage: Positive = 0.4
    motion_shrinkage: Positive = 0.05
    load_power: Annotated[float, msgspec.Meta(gt=0, le=2)] = 0.7
    pairs_a_person: PairCount = 12
    weights: dict[Modality, Positive] = msgspec.field(
        default_factory=lambda: {"pressure": 0.8, "acc": 0.08, "gyro": 0.12}
    )


Network = PaperNetwork | LinearNetwork | PortableNetwork


class Augmentation(Strict, frozen=True):
    """A `refit` is drawn once a wearing, before a sensor's response. `gain` and `bleed` come after it."""

    gain: Amount = 0.0
    bleed: Amount = 0.0
    refit: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.22
    pace: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    mirror: bool = False
    other_insoles: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0


class Thresholds(Strict, frozen=True):
    """Without `cross_validate`, the first fold's people set the thresholds and are never trained on."""

    folds: AtLeastTwo = 4
    cross_validate: bool = True


class Recipe(Strict, frozen=True):
    """`people` lists, for a public set, whom to train on; a user's folder is used whole."""

    name: str
    network: Network
    version: Literal[1, 2, 3] = 1
    seed: Annotated[int, msgspec.Meta(ge=0, lt=1 << 32)] = 0
    credit: str = ""
    input: Input = Input()
    augmentation: Augmentation = Augmentation()
    svm: SvmSettings = SvmSettings()
    thresholds: Thresholds = Thresholds()
    people: dict[PublicSet, tuple[str, ...]] = msgspec.field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.augmentation.mirror and self.input.alignment == "cycle":
            raise ValueError('augmentation.mirror needs input.alignment = "stance" or "foot"')
        if self.augmentation.other_insoles and not isinstance(self.network, LinearNetwork):
            raise ValueError("augmentation.other_insoles is for the linear network")
        if isinstance(self.network, PortableNetwork) and not self.portable:
            raise ValueError('network.kind = "portable" needs input.alignment = "foot"')
        if isinstance(self.network, LinearNetwork) and self.portable:
            raise ValueError('input.alignment = "foot" needs network.kind = "portable" or "paper"')

    @property
    def portable(self) -> bool:
        return self.input.alignment == "foot"

    def people_of(self, dataset: str) -> tuple[str, ...]:
        return next((people for name, people in self.people.items() if name == dataset), ())


def load_recipe(name_or_file: str) -> Recipe:
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    path = built_in.get(name_or_file, Path(name_or_file))
    if not path.exists():
        raise InsoleError(f"no recipe {name_or_file!r}; name a recipe file or one of {', '.join(built_in)}")
    return read_toml(path, Recipe, version=RECIPE_VERSION)
