"""A 3 x 3 convolution for torch with a quarter of the multiplications, compiled from `winograd.c` on first use."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

_FROM_KERNEL = torch.tensor([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_TO_SPECTRUM = torch.kron(_FROM_KERNEL, _FROM_KERNEL)
_COMPILER = shutil.which("cc")


def suits(x: Tensor) -> bool:
    """Whether the kernel takes this field, and can be built. torch is as fast in half precision."""
    return not (x.shape[1] % 4 or x.shape[2] % 4 or torch.is_autocast_enabled("cpu")) and _COMPILER is not None


def convolve(x: Tensor, layer: Tensor) -> Tensor:
    """Convolve (crop, row, column, input), its sides divisible by 4, with a layer (output, 9 * input)."""
    inputs, outputs = x.shape[-1], len(layer)
    taps = layer.view(outputs, 9, inputs).permute(1, 2, 0)
    if inputs % 16:
        x, taps = functional.pad(x, (0, -inputs % 16)), functional.pad(taps, (0, 0, 0, -inputs % 16))
    if outputs % 16:
        return _Convolution.apply(x, functional.pad(taps, (0, -outputs % 16)))[..., :outputs]
    return _Convolution.apply(x, taps)


def check_against_torch() -> None:
    x, layer = torch.randn(7, 8, 12, 25, requires_grad=True), torch.randn(36, 9 * 25, requires_grad=True)
    if not suits(x):
        return
    kernel = layer.view(36, 3, 3, 25).permute(0, 3, 1, 2)
    ours, theirs = convolve(x, layer), functional.conv2d(x.permute(0, 3, 1, 2), kernel, padding=1).permute(0, 2, 3, 1)
    pull = torch.randn_like(ours)
    got, expected = ((y, *torch.autograd.grad(y, (x, layer), pull)) for y in (ours, theirs))
    torch.testing.assert_close(got, expected, rtol=1e-3, atol=5e-3)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, taps: Tensor) -> Tensor:
        x = x.contiguous()
        context.save_for_backward(x, taps)
        return _apply_taps(x, taps)

    @staticmethod
    def backward(context: Any, pull: Tensor) -> tuple[Tensor | None, Tensor]:  # type: ignore[override]
        (x, taps), pull = context.saved_tensors, pull.contiguous()
        spectrum = torch.zeros(36, taps[0].numel())
        _library().correlate(x.data_ptr(), pull.data_ptr(), spectrum.data_ptr(), *x.shape, pull.shape[-1])
        on_input = _apply_taps(pull, taps.mT.flip(0)) if context.needs_input_grad[0] else None
        return on_input, (_TO_SPECTRUM.T @ spectrum).view(taps.shape)


def _apply_taps(x: Tensor, taps: Tensor) -> Tensor:
    spectrum, y = _TO_SPECTRUM @ taps.flatten(1), torch.empty(*x.shape[:3], taps.shape[2])
    _library().convolve(x.data_ptr(), spectrum.data_ptr(), y.data_ptr(), *x.shape, y.shape[-1])
    return y


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".c"), Path(folder) / "winograd.so"
        subprocess.run([str(_COMPILER), "-O2", "-march=native", "-shared", "-fPIC", source, "-o", built], check=True)
        library = ctypes.CDLL(str(built))
    for function in (library.convolve, library.correlate):
        function.argtypes, function.restype = [ctypes.c_void_p] * 3 + [ctypes.c_long] * 5, None
    return library
