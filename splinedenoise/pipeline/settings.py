"""What the caller asked of the denoiser."""

import math
from dataclasses import dataclass

from ..defaults import IMPULSE_RULES
from ..errors import InputError


@dataclass(frozen=True)
class Settings:
    """`None` leaves a value to be chosen from the data. `sigma` is in the image's own levels."""

    penalty: str = "mixed"
    refine: bool = True
    smoothing: float | None = None
    length_scale: float = 1.0
    sigma: float | None = None
    impulses: str = "auto"

    def __post_init__(self) -> None:
        if self.impulses not in IMPULSE_RULES:
            raise InputError(f"impulses must be one of {', '.join(IMPULSE_RULES)}, not {self.impulses!r}")
        for name, value in (("smoothing", self.smoothing), ("length_scale", self.length_scale)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a positive number, not {value}")
        if self.sigma is not None and not 0 <= self.sigma < math.inf:
            raise InputError(f"sigma must be zero or a positive number, not {self.sigma}")
