"""TIFF and BigTIFF, through tifffile, one page at a time."""

from .reader import read
from .writer import write

__all__ = ["read", "write"]
