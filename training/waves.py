"""The command that trains the perceptron of `splinedenoise.refine.waves`, on what the packaged network leaves."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from splinedenoise.files.atomic import atomic_write
from splinedenoise.heap import keep_freed_memory
from splinedenoise.machine import single_threaded_blas
from splinedenoise.refine import waves
from splinedenoise.refine.correction import packaged_weights
from splinedenoise.refine.features import describe
from splinedenoise.refine.network import forward
from training import options
from training.examples import Crop, crop_of, cut_example, make_example
from training.leg import CHANNELS
from training.loss import errors_of, further_loss_of
from training.recipes import Library, draw_recipe

_WIDTH, _SIDE, _CROPS = 24, 160, 4
_RATE, _GREATEST_GRADIENT = 0.006, 0.3


@dataclass(frozen=True)
class Case:
    """A crop, the network's output for it, and the waves that then stand out."""

    crop: Crop
    output: Tensor
    windows: waves.Windows
    found: waves.Waves


class Perceptron(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ParameterDict({"last": torch.zeros(2, _WIDTH)})
        for name, inputs in (("first", waves.FEATURES), ("second", _WIDTH)):
            self.layers[name] = nn.Parameter(torch.randn(_WIDTH, inputs) / inputs**0.5)
            self.layers[f"{name}_bias"] = nn.Parameter(torch.zeros(_WIDTH, 1))

    def forward(self, case: Case) -> Tensor:
        found, busy = case.found, torch.from_numpy(case.windows.busy)
        x = torch.from_numpy(found.features)
        for name in ("first", "second"):
            x = torch.addmm(self.layers[f"{name}_bias"], self.layers[name], x).relu_()
        added = (self.layers["last"] @ x * torch.from_numpy(found.parts)).sum(0)
        spectra = added.new_zeros(found.shape).flatten().index_put((torch.from_numpy(found.at),), added)
        squares = torch.fft.irfft2(spectra.view(found.shape)) * torch.from_numpy(waves.TAPER)
        squares = squares.new_zeros(*busy.shape, *waves.TAPER.shape).index_put((busy,), squares)
        return functional.fold(squares.flatten(2).flatten(0, 1).T, _SIDE, waves.SIDE, 1, waves.HOP, waves.HOP)[0]

    def export(self, path: Path, check: Case) -> None:
        """Write the weights, having checked that numpy computes the same with them."""
        stored = {name: layer.detach().numpy() for name, layer in self.layers.items()}
        np.testing.assert_allclose(waves.restored_waves(stored, check.windows), self(check).detach(), atol=1e-4)
        with atomic_write(path) as file:
            np.savez_compressed(file, **stored)


def draw_cases(rng: Generator, library: Library, name: str) -> Iterator[Case]:
    while True:
        example = make_example(rng, library, draw_recipe(rng, CHANNELS[name]), CHANNELS[name])
        for _ in range(2 if example.noise.spectrum.is_white else 0):
            part = cut_example(rng, example, _SIDE)
            crop, (features, seen) = crop_of(part), describe(part.fits, part.noise)
            output = forward(packaged_weights(name), features)
            planes, stray = crop.spline + crop.scale * output, part.noise.impulses.stray
            windows = waves.Windows.of(part.fits, planes, seen, stray)
            if windows.busy.any():
                yield Case(crop, torch.from_numpy(output), windows, waves.Waves.of(windows, *windows.busy.nonzero()))


def train(rng: Generator, cases: list[Case], steps: int) -> Perceptron:
    model = Perceptron()
    adam = torch.optim.Adam(model.parameters())
    for step in range(steps):
        adam.param_groups[0]["lr"] = _RATE * min(1 - step / steps, 30 * (step + 1) / steps)
        adam.zero_grad()
        for index in rng.integers(len(cases), size=_CROPS):
            case = cases[index]
            (further_loss_of(case.output, model(case), case.crop) / _CROPS).backward()
        nn.utils.clip_grad_norm_(model.parameters(), _GREATEST_GRADIENT, error_if_nonfinite=True)
        adam.step()
    return model


@torch.no_grad()
def gain(model: Perceptron, case: Case) -> float:
    """In dB."""
    outputs = case.output, case.output + model(case)
    before, after = (errors_of(output, case.crop).square().mean().item() + 1e-3 for output in outputs)
    return float(10 * np.log10(before / after))


@click.command()
@options.name
@options.photos
@click.argument("output", type=click.Path(dir_okay=False, path_type=Path))
@options.micrographs
@click.option("--crops", default=1000, show_default=True, help="To learn from. A fifth as many are drawn to validate.")
@click.option("--steps", default=2500, show_default=True)
def main(name: str, photos: Path, output: Path, micrographs: Path | None, crops: int, steps: int) -> None:
    """Train the perceptron that follows the network NAME on the PHOTOS folder, and write it to OUTPUT."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    keep_freed_memory()
    rng = np.random.default_rng(0)
    drawn, held_out = (draw_cases(rng, Library.load(photos, micrographs, held), name) for held in (False, True))
    cases, checks = [next(drawn) for _ in range(crops)], [next(held_out) for _ in range(crops // 5)]
    model = train(rng, cases, steps)
    model.export(output, max(checks, key=lambda case: len(case.found.at)))
    gains = [gain(model, case) for case in checks]
    click.echo(f"{name} dB over the network: mean {np.mean(gains):.3f}, from {min(gains):.2f} to {max(gains):.2f}")


if __name__ == "__main__":
    with single_threaded_blas():
        main()
