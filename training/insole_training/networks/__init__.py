"""The encoders that recipes can name."""

import msgspec
import numpy as np
import torch

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Floats
from insole_edge.model.bundle import Bundle
from insole_edge.model.manifest import Manifest
from insole_edge.model.preprocessing import Inputs
from insole_training.networks.linear import Joined, LinearBranch
from insole_training.networks.paper import paper_encoder
from insole_training.networks.portable import PortableBranch
from insole_training.recipe import Network, PaperNetwork, PortableNetwork


def network_of(manifest: Manifest) -> Network:
    try:
        network: Network = msgspec.convert(manifest.network, Network)
    except msgspec.ValidationError as error:
        raise InsoleError(
            f"model {manifest.name!r} has a network that this release does not know ({error})"
        ) from None
    return network


def build_encoder(manifest: Manifest) -> Joined:
    settings, preprocessing = network_of(manifest), manifest.preprocessing
    if isinstance(settings, PaperNetwork):
        own = [
            msgspec.structs.replace(preprocessing, modalities=each.modalities) for each in manifest.branches
        ]
        return Joined([paper_encoder(settings, each) for each in own])
    if isinstance(settings, PortableNetwork):
        return Joined(
            [
                PortableBranch(settings, preprocessing, each.modalities, each.size)
                for each in manifest.branches
            ]
        )
    return Joined([LinearBranch(settings, preprocessing, each.modalities[0]) for each in manifest.branches])


def encoder_in(bundle: Bundle) -> Joined:
    """The torch module that the bundle was exported from."""
    from insole_export.exporter import weights_in  # the studies need no onnx, which is slow to import

    encoder = build_encoder(bundle.manifest)
    weights = {name: torch.from_numpy(values) for name, values in weights_in(bundle).items()}
    missing = encoder.load_state_dict(weights, strict=False).missing_keys
    if missing := [name for name in missing if not name.endswith("num_batches_tracked")]:
        raise InsoleError(f"model {bundle.manifest.name!r} lacks the weights {missing[0]}; export it again")
    return encoder.eval()


def as_tensors(inputs: Inputs) -> dict[str, torch.Tensor]:
    return {name: torch.from_numpy(values) for name, values in inputs.items()}


def embed(encoder: torch.nn.Module, inputs: Inputs) -> Floats:
    if encoder.training:  # setting it takes as long as embedding a few steps
        encoder.eval()
    with torch.no_grad():
        return np.asarray(encoder(as_tensors(inputs)).numpy(), dtype=np.float64)
