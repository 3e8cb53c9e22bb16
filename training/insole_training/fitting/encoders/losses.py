"""The two losses of Moon et al. 2022, section 4.1.1."""

import torch
from torch import Tensor
from torch.nn.functional import normalize


def triplet_loss(embeddings: Tensor, people: Tensor, margin: float, pairs: Tensor | None = None) -> Tensor:
    """Return the mean loss on squared distances over all triplets, or with `pairs` over those on one pair.

    The paper prints no hinge, but takes the loss from FaceNet (Schroff et al. 2015), which has one.
    """
    distances = (embeddings[:, None] - embeddings).square().sum(dim=2)
    same = people[:, None] == people
    positive = same & ~torch.eye(len(people), dtype=torch.bool)
    negative = ~same if pairs is None else ~same & (pairs[:, None] == pairs)
    triplets = positive[:, :, None] & negative[:, None, :]
    return (distances[:, :, None] - distances[:, None, :] + margin)[triplets].relu().mean()


def prototype_loss(decoded: dict[str, Tensor], prototypes: dict[str, Tensor]) -> Tensor:
    """Return equation 4: the error of each decoded curve from the person's mean one, both of unit length."""
    errors = [
        (normalize(curves, dim=2) - normalize(prototypes[name], dim=2)).square().sum(dim=2)
        for name, curves in decoded.items()
    ]
    return torch.cat(errors, dim=1).mean()
