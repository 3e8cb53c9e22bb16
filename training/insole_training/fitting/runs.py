"""A run: the folder in which a training keeps its plan, its checkpoints and its result."""

from pathlib import Path
from typing import Literal, TypeVar

import msgspec

from insole_device.files.opening import read_errors
from insole_device.files.protection import protect
from insole_device.files.writing import write_atomically
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict, check_version
from insole_edge.model.manifest import Manifest
from insole_training.fitting.training import Trained
from insole_training.networks import build_encoder
from insole_training.networks.arrays import load_arrays, load_weights, save_arrays, weights_of
from insole_training.recipe import Recipe

RUN_VERSION = 3

T = TypeVar("T")


class Plan(Strict, frozen=True):
    """`data` is a digest of the steps and whose they are, and `start` that of a model to adapt."""

    recipe: Recipe
    data: str
    start: str = ""
    version: Literal[1, 2, 3] = 3


class Run:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._plan, self._manifest = folder / "plan.json", folder / "manifest.json"
        self._weights, self._probe = folder / "weights.npz", folder / "probe.npz"

    @property
    def finished(self) -> bool:
        return self._manifest.exists()

    def begin(self, plan: Plan) -> None:
        """Start, or go on if the folder holds the same plan."""
        if self._plan.exists():
            earlier = self._read(self._plan, Plan)
            if (earlier.recipe, earlier.data, earlier.start) != (plan.recipe, plan.data, plan.start):
                changed = "recipe" if earlier.data == plan.data else "data"
                raise InsoleError(
                    f"the {changed} has changed since {self.folder} was begun; choose another --out"
                )
            return
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if any(self.folder.glob("*.npz")) or self.finished:
            raise InsoleError(f"{self.folder} holds other files and no plan.json; choose another --out")
        write_atomically(self._plan, msgspec.json.format(msgspec.json.encode(plan)))

    def finish(self, trained: Trained) -> None:
        save_arrays(self._weights, weights_of(trained.encoder))
        save_arrays(self._probe, trained.probe)
        write_atomically(self._manifest, msgspec.json.format(msgspec.json.encode(trained.manifest)))
        for checkpoint in self.folder.glob("checkpoint-*.npz"):
            checkpoint.unlink()

    def result(self) -> Trained:
        if not self.finished:
            raise InsoleError(f"{self.folder} is no finished run; run insole-lab train with it as --out")
        for path in (self._plan, self._manifest, self._weights, self._probe):
            protect(path, "a part of this run")
        manifest = self._read(self._manifest, Manifest)
        encoder = build_encoder(manifest)
        load_weights(encoder, load_arrays(self._weights))
        return Trained(encoder.eval(), manifest, load_arrays(self._probe))

    def _read(self, path: Path, schema: type[T]) -> T:
        try:
            with read_errors(path):
                content = path.read_bytes()
            check_version(msgspec.json.decode(content, type=dict).get("version"), RUN_VERSION, str(path))
            return msgspec.json.decode(content, type=schema)
        except msgspec.DecodeError as error:
            raise InsoleError(f"{path} is damaged ({error}); train again with another --out") from None
