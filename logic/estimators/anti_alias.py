"""The papers' analogue low-pass filters, as digital filters at the relay's sample rate."""

import numpy as np
from numpy.typing import NDArray

from logic.estimators.settings import AntiAlias, Estimator
from logic.settings import System

_RIPPLE_DB = 3.0  # So, section 4.1.5
_SETTLED = 1e-3


def sections(settings: Estimator, system: System) -> NDArray[np.float64]:
    """Second-order sections in SciPy's layout; none if there is no filter."""
    if settings.anti_alias == AntiAlias.NONE:
        return np.zeros((0, 6))
    from scipy import signal  # slow to import, and the default relay does without

    cutoff, order = settings.cutoff_hz(system.frequency_hz), settings.anti_alias_order
    lowest_hz, highest_hz = 2 * system.frequency_hz, 0.45 * system.sample_rate_hz
    if not lowest_hz <= cutoff <= highest_hz:
        raise ValueError(f"anti_alias_hz must be between {lowest_hz:g} and {highest_hz:g}")
    if settings.anti_alias == AntiAlias.CHEBYSHEV:
        return signal.cheby1(order, _RIPPLE_DB, cutoff, fs=system.sample_rate_hz, output="sos")
    return signal.butter(order, cutoff, fs=system.sample_rate_hz, output="sos")


def response(filter_: NDArray[np.float64], cycles_per_sample: float) -> complex:
    """The complex gain at one frequency."""
    delays = np.exp(-2j * np.pi * cycles_per_sample * np.arange(3))
    return complex(np.prod((filter_[:, :3] @ delays) / (filter_[:, 3:] @ delays)))


def group_delay_s(settings: Estimator, system: System) -> float:
    """How long the filter delays a change in the fundamental."""
    filter_, rate_hz, step_hz = sections(settings, system), system.sample_rate_hz, 0.01
    below, above = (response(filter_, (system.frequency_hz + d) / rate_hz) for d in (0, step_hz))
    return float(np.angle(below / above) / (2 * np.pi * step_hz))


def settling_samples(filter_: NDArray[np.float64]) -> int:
    """How long the slowest pole rings after a gap in the samples."""
    radius = max((abs(np.roots(section[3:])).max() for section in filter_), default=0.0)
    return int(np.ceil(np.log(_SETTLED) / np.log(max(radius, _SETTLED)))) + 2 * len(filter_)
