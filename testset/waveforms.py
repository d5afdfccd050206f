"""Sampled waveforms in primary units: what a simulation makes and a fault record holds."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Channel:
    """An analogue channel. A current is in A and a voltage in V; NaN marks a missing sample."""

    id: str
    unit: str
    values: NDArray[np.float64]
    skew_s: float = 0.0  # how long after each instant this channel was sampled


@dataclass(frozen=True)
class Waveforms:
    """Channels sampled at the same instants, which count from 0 and need not be evenly spaced."""

    frequency_hz: float
    times_s: NDArray[np.float64]
    analog: tuple[Channel, ...]
    digital: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    station: str = ""
    start: datetime | None = None
    trigger_s: float = 0.0
    warnings: tuple[str, ...] = ()
