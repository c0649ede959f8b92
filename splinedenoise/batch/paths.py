"""Which input goes to which output."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import FileError
from ..files import IMAGE_EXTENSIONS


def pair_paths(sources: Sequence[str], folder: Path) -> list[tuple[Path, Path]]:
    """(input, output) for each file, and for each image below a folder. No output may be used twice."""
    pairs: dict[str, tuple[Path, Path]] = {}
    for source in map(Path, sources):
        found = list(_images_below(source, folder)) if source.is_dir() else [source]
        if not found:
            raise FileError(source, "the folder holds no images")
        for path in found:
            target = folder / (path.relative_to(source) if source.is_dir() else path.name)
            earlier, _ = pairs.setdefault(_identity(target), (path, target))
            if _identity(earlier) != _identity(path):
                raise FileError(target, f"would be written from both {earlier} and {path}")
    for key, (path, _) in pairs.items():
        if _identity(path) in pairs and _identity(path) != key:
            raise FileError(path, f"is an input, and also the output of {pairs[_identity(path)][0]}")
    return list(pairs.values())


def _images_below(root: Path, output: Path) -> Iterator[Path]:
    """Hidden files are passed over, and so is the output folder, which a resumed run would otherwise read."""

    def refuse(error: OSError) -> None:
        raise error

    seen = {_identity(output), _identity(root)}
    for parent, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        fresh = {_identity(Path(parent, name)): name for name in sorted(folders) if not name.startswith(".")}
        folders[:] = [name for key, name in fresh.items() if key not in seen]
        seen.update(fresh)
        for name in sorted(names):
            if not name.startswith(".") and Path(name).suffix.lower() in IMAGE_EXTENSIONS:
                yield Path(parent, name)


def _identity(path: Path) -> str:
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("darwin", "win32") else real
