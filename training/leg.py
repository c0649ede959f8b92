"""One leg of training: one network on one core, for a set time, resumed from its checkpoint if it was interrupted."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from splinedenoise.files.atomic import atomic_write
from splinedenoise.refine.correction import NETWORKS
from training.examples import Crop, Example, cut_crop, make_example
from training.loss import loss_of, validate, validation_crops
from training.model import HAS_BFLOAT16, Refiner
from training.muon import Muon
from training.recipes import Library, draw_recipe

CHANNELS = {name: channels for channels, name in NETWORKS.items()}
POOL, FIRST_POOL = 1200, 300
# A fresh example costs about as much as one step for each of its channels.
STEPS_PER_EXAMPLE = {1: 2, 3: 3}
CROPS, SIDE = 8, 96
WARM_UP_STEPS = 200
# The rate falls to nothing over this last share of the leg.
COOLING = 0.8
CHECKPOINT_STEPS, VALIDATION_STEPS = 250, 2000
# The gradient of a nearly solved picture can be a hundred times a typical one. So each crop's is cut to the first norm
# in the last layer, where that is cheap to tell, and a whole step's to the second.
_GREATEST_GRADIENT, _GREATEST_STEP_GRADIENT = 0.9, 2
# Adam's learning rate, as a share of Muon's.
_LAST_LAYER_RATE = 0.05


class Leg:
    """A network, its optimisers, and how far they have come."""

    def __init__(self, name: str, folder: Path, start: Path | None) -> None:
        self._channels, self._checkpoint, self._began = CHANNELS[name], folder / f"{name}.pt", time.monotonic()
        self._model = model = Refiner(self._channels)
        if start:
            model.load(start)
        # The last layer has too few outputs for orthogonalised steps to suit it.
        self._muon = Muon([layer for key, layer in model.layers.items() if key != "last"])
        self._adam = torch.optim.Adam([model.layers["last"]], betas=(0.9, 0.99))
        self._parts: dict[str, torch.nn.Module | torch.optim.Optimizer] = {
            "model": model,
            "muon": self._muon,
            "adam": self._adam,
        }
        self._before = {"step": 0, "clock": 0.0, "core": 0.0}
        folder.mkdir(parents=True, exist_ok=True)
        if self._checkpoint.exists():
            self._before = torch.load(self._checkpoint)
            for key, part in self._parts.items():
                part.load_state_dict(self._before[key])

    def run(self, library: Library, held_out: Library, minutes: float, rate: float, seed: int) -> Iterator[str]:
        """Train until the time is up, giving the lines of the log."""
        step, done, losses, channels = int(self._before["step"]), 0.0, [], self._channels
        rng, checks = np.random.default_rng([seed, step]), validation_crops(held_out, channels)

        def fresh() -> Example:
            return make_example(rng, library, draw_recipe(rng, channels), channels)

        yield self._validation(checks)
        pool = [fresh() for _ in range(FIRST_POOL)]
        while done < 1:
            step, clock = step + 1, self._before["clock"] + time.monotonic() - self._began
            done = min(clock / (60 * minutes), 1)
            if step % STEPS_PER_EXAMPLE[channels] == 0:
                pool = [*pool[1 - POOL :], fresh()]
            crops = [cut_crop(rng, pool[index], SIDE) for index in rng.integers(len(pool), size=CROPS)]
            losses.append(self._learn(crops, rate * min(step / WARM_UP_STEPS, 1, (1 - done) / COOLING)))
            if step % CHECKPOINT_STEPS == 0 or done == 1:
                core = self._before["core"] + time.process_time()
                self._save({"step": step, "clock": clock, "core": core}, crops[0])
                yield f"step {step}: loss {np.mean(losses):.4f}, {core / 60:.1f} core-minutes"
                losses.clear()
            if step % VALIDATION_STEPS == 0 or done == 1:
                yield self._validation(checks)

    def _learn(self, crops: list[Crop], rate: float) -> float:
        self._muon.param_groups[0]["lr"], self._adam.param_groups[0]["lr"] = rate, _LAST_LAYER_RATE * rate
        self._model.zero_grad()
        with torch.autocast("cpu", enabled=HAS_BFLOAT16):
            hidden = self._model.body(torch.from_numpy(np.array([crop.features for crop in crops])))
        losses, pulls = zip(*map(self._judge, hidden.detach(), crops), strict=True)
        hidden.backward(torch.stack(pulls))
        torch.nn.utils.clip_grad_norm_(self._model.parameters(), _GREATEST_STEP_GRADIENT, error_if_nonfinite=True)
        self._muon.step()
        self._adam.step()
        return float(np.mean(losses))

    def _judge(self, hidden: torch.Tensor, crop: Crop) -> tuple[float, torch.Tensor]:
        """Add one crop's share to the last layer's gradient. Gives its loss, and its pull on the layers before."""
        last, hidden = self._model.layers["last"], hidden.requires_grad_()
        with torch.autocast("cpu", enabled=HAS_BFLOAT16):
            output = self._model.head(hidden[None])[0]
        loss = loss_of(output, crop)
        gradient, pull = torch.autograd.grad(loss, (last, hidden))
        share = _GREATEST_GRADIENT / max(float(gradient.norm()), _GREATEST_GRADIENT) / CROPS
        last.grad = gradient * share if last.grad is None else last.grad.add_(gradient, alpha=share)
        return loss.item(), pull * share

    def _save(self, spent: dict[str, float], check: Crop) -> None:
        with atomic_write(self._checkpoint) as file:
            torch.save(spent | {key: part.state_dict() for key, part in self._parts.items()}, file)
        self._model.export(self._checkpoint.with_suffix(".npz"), check.features)

    def _validation(self, checks: dict[str, list[Crop]]) -> str:
        return "dB over the spline: " + ", ".join(f"{k} {v:.3f}" for k, v in validate(self._model, checks).items())
