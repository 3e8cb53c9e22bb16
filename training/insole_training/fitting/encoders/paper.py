"""Trains the encoder-decoder of Moon et al. 2022 with Adam. A run can be resumed after any epoch."""

import hashlib
import time
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import torch

from insole_device.vocabulary.errors import InsoleError
from insole_edge.model.preprocessing import Inputs, Preprocessing
from insole_training.fitting.augment import join, mirrored, refitted, take
from insole_training.fitting.encoders.losses import prototype_loss, triplet_loss
from insole_training.fitting.pairs import Pair
from insole_training.fitting.task import BranchTask, Fit
from insole_training.networks import as_tensors, embed
from insole_training.networks.arrays import load_arrays, load_weights, save_arrays, weights_of
from insole_training.networks.paper import PaperDecoder, PaperEncoder, paper_encoder
from insole_training.progress import Progress, counted, silent
from insole_training.recipe import PaperNetwork, PortableNetwork, Recipe

_REPORT_EVERY_S = 10
_PEOPLE_A_PAIR = 4  # in one batch; batch norm needs several pairs there
_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")


def weight(task: BranchTask) -> float:
    """Return 1 for the paper's single branch. Where there are several, they count as linear ones do."""
    if not task.recipe.portable:
        return 1.0
    return sum(PortableNetwork().weights[each] for each in task.modalities)


def on_people(task: BranchTask) -> Fit:
    def fit(groups: Collection[str], name: str) -> PaperEncoder:
        people = [task.preprocessing(cycles) for cycles in task.dataset.only(groups).cycles_by_group.values()]
        if task.recipe.augmentation.mirror:
            people += [mirrored(person) for person in people]
        descent = Descent(task.recipe, task.preprocessing, people, task.starts.get(False))
        return descent.run(task.checkpoints / f"checkpoint-{name}.npz", task.progress)

    return fit


def on_pairs(task: BranchTask, pairs: Sequence[Pair], *, one_foot: bool) -> Fit:
    steps_by_pair = [
        {person: pair.steps_of(person, again=True) for person in sorted(pair.people)} for pair in pairs
    ]

    def fit(people: Collection[str], name: str) -> PaperEncoder:
        wearers: list[Inputs] = []
        sharing = []
        for by_person in steps_by_pair:
            chosen = [steps for person, steps in by_person.items() if person in people]
            if len(chosen) > 1:
                sharing.append(list(range(len(wearers), len(wearers) + len(chosen))))
                wearers += chosen
        key = hashlib.sha256(repr([name, sorted(people)]).encode()).hexdigest()[:16]
        descent = Descent(task.recipe, task.preprocessing, wearers, task.starts.get(one_foot), sharing)
        encoder = descent.run(task.checkpoints / f"checkpoint-{key}.npz", task.progress)
        recorded = [each for pair in pairs if pair.familiar for each in pair.of(people).excerpts]
        mean = np.mean([embed(encoder, each.inputs).mean(axis=0) for each in recorded], axis=0)
        encoder.get_buffer("centre").add_(torch.from_numpy(mean))
        return encoder

    return fit


class Descent:
    """Trains one encoder on the steps of some `people`.

    `pairs` lists who wore the same pair, by their places in `people`. Only those are then compared.
    """

    def __init__(
        self,
        recipe: Recipe,
        preprocessing: Preprocessing,
        people: list[Inputs],
        start: torch.nn.Module | None = None,
        pairs: list[list[int]] | None = None,
    ) -> None:
        settings = recipe.network
        assert isinstance(settings, PaperNetwork)
        self._settings, self._recipe = settings, recipe
        self._preprocessing, self._people, self._pairs = preprocessing, people, pairs
        torch.manual_seed(recipe.seed)
        self.encoder = paper_encoder(settings, preprocessing)
        if start:
            self.encoder.load_state_dict(start.state_dict())
        self._decoder = PaperDecoder(settings, preprocessing)
        self._networks = torch.nn.ModuleList([self.encoder, self._decoder])
        self._optimiser = torch.optim.Adam(self._networks.parameters(), settings.learning_rate, fused=True)
        means = [
            {name: values.mean(axis=0, keepdims=True) for name, values in each.items()} for each in people
        ]
        self._prototypes = join(means)

    def run(self, checkpoint: Path, progress: Progress) -> PaperEncoder:
        settings = self._settings
        batch_size = min(settings.people_a_batch, len(self._people)) * settings.steps_a_person
        steps = min(sum(len(person["timing"]) for person in self._people), settings.steps_an_epoch)
        batches = max(steps // batch_size, 1)
        done = self._restore(checkpoint) if checkpoint.exists() else 0
        if done:
            progress(f"resuming after epoch {done}")
        for epoch in counted(range(done, settings.epochs), "epoch", silent):
            # Seeded by the epoch, so that a resumed run draws what an unbroken one would.
            rng = np.random.default_rng([self._recipe.seed, epoch])
            torch.manual_seed(int(rng.integers(1 << 32)))
            losses, reported = [], time.monotonic()
            for batch in range(1, batches + 1):
                losses.append(self._descend(rng))
                if batch == batches:
                    self._save(checkpoint, epoch + 1)
                if batch == batches or time.monotonic() - reported > _REPORT_EVERY_S:
                    triplet, prototype = np.mean(losses, axis=0)
                    progress(
                        f"epoch {epoch + 1} of {settings.epochs}, batch {batch} of {batches}: "
                        f"triplet loss {triplet:.3f}, prototype loss {prototype:.3f}"
                    )
                    reported = time.monotonic()
        return self.encoder

    def _descend(self, rng: np.random.Generator) -> tuple[float, float]:
        settings = self._settings
        chosen, pairs = self._draw_people(rng)
        drawn = [
            take(
                self._people[person],
                rng.integers(len(self._people[person]["timing"]), size=settings.steps_a_person),
            )
            for person in chosen
        ]
        owners = chosen.repeat(settings.steps_a_person)
        embeddings = self.encoder(
            as_tensors(refitted(join(drawn), self._recipe.augmentation, self._preprocessing, rng))
        )
        on_pair = torch.from_numpy(pairs.repeat(settings.steps_a_person))
        triplet = triplet_loss(embeddings, torch.from_numpy(owners), settings.margin, on_pair)
        prototype = torch.zeros(())
        if settings.prototype_weight:
            prototype = prototype_loss(self._decoder(embeddings), as_tensors(take(self._prototypes, owners)))
        loss = triplet + settings.prototype_weight * prototype
        if not loss.isfinite():
            raise InsoleError("the loss is no longer a number; lower the recipe's learning_rate")
        self._optimiser.zero_grad()
        torch.autograd.backward(loss)
        self._optimiser.step()
        return triplet.item(), prototype.item()

    def _draw_people(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw a batch's people, and return their indices and the pair that each wears."""
        count = self._settings.people_a_batch
        if self._pairs is None:
            chosen = rng.permutation(len(self._people))[:count]
            return chosen, np.zeros_like(chosen)
        drawn = rng.permutation(len(self._pairs))[: max(count // _PEOPLE_A_PAIR, 1)]
        wearers = [rng.permutation(self._pairs[pair])[: count // len(drawn)] for pair in drawn]
        return np.concatenate(wearers), drawn.repeat(list(map(len, wearers)))

    def _save(self, checkpoint: Path, epochs: int) -> None:
        moments = {
            f"adam.{index}.{name}": state[name].numpy()
            for index, state in self._optimiser.state_dict()["state"].items()
            for name in _ADAM_STATE
        }
        save_arrays(checkpoint, weights_of(self._networks) | moments | {"epochs": np.array(epochs)})

    def _restore(self, checkpoint: Path) -> int:
        arrays = load_arrays(checkpoint)
        load_weights(self._networks, arrays)
        state = {
            index: {name: torch.from_numpy(arrays[f"adam.{index}.{name}"]) for name in _ADAM_STATE}
            for index, _ in enumerate(self._networks.parameters())
            if f"adam.{index}.step" in arrays  # with lambda 0 the decoder is never trained
        }
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": state})
        return int(arrays["epochs"])
