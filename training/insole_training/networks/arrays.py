"""Weights and other arrays on disk, as .npz: unlike torch's own files, those hold no pickle."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch

from insole_device.files.opening import read_errors
from insole_device.files.writing import writing_atomically
from insole_device.vocabulary.errors import InsoleError

Arrays = dict[str, np.ndarray]


def save_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with writing_atomically(path, private=True) as file:
        np.savez(file, allow_pickle=False, **arrays)


def load_arrays(path: Path) -> Arrays:
    try:
        with read_errors(path), path.open("rb") as file:
            return dict(np.load(file, allow_pickle=False))
    except (ValueError, zipfile.BadZipFile) as error:
        raise InsoleError(f"{path} is damaged ({error}); delete it and train again") from None


def weights_of(module: torch.nn.Module) -> Arrays:
    return {name: tensor.numpy() for name, tensor in module.state_dict().items()}


def load_weights(module: torch.nn.Module, arrays: Arrays) -> None:
    module.load_state_dict({name: torch.from_numpy(arrays[name]) for name in module.state_dict()})
