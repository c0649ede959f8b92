"""Remove mixed Gaussian and impulse noise from images with finite-element smoothing splines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import FileError as FileError
    from .errors import SplineDenoiseError as SplineDenoiseError

# Each public name and its module. They load on first use, so that the command line starts without numpy or scipy.
_EXPORTS = {
    "FileError": "errors",
    "SplineDenoiseError": "errors",
}

__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_EXPORTS[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_EXPORTS})
