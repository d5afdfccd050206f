"""When each sample of a record was taken: by the stated rates, or else by its timestamp."""

import numpy as np
from numpy.typing import NDArray

from testset.comtrade.config import Config
from testset.comtrade.data import Table
from wire.errors import InputError

_WRAP = 2.0**32


def sample_times_s(
    table: Table, config: Config, name: str, warnings: list[str]
) -> NDArray[np.float64]:
    """Times that rise from 0, one for each sample that is really there."""
    count, declared = len(table.numbers), config.rates[-1][1]
    rates_hz, ends = np.array(config.rates).T
    if len(ends) > 1 and declared != count == ends.sum():  # each rate's own count was written
        ends, declared = np.cumsum(ends), count
    if count != declared:
        warnings.append(f"the configuration declares {declared} samples; the data holds {count}")
    if not rates_hz.all():
        return _from_timestamps(table.timestamps, name) * config.tick_s
    places = _places(table.numbers, warnings)
    # The step that leads to a sample belongs to that sample's rate; the last rate runs on.
    lasts = np.maximum.accumulate(np.maximum(ends[:-1] - 1, 0))
    firsts = np.concatenate(([0], lasts))
    starts_s = np.concatenate(([0], np.cumsum(np.diff(firsts) / rates_hz[:-1])))
    part = np.searchsorted(lasts, places)
    times_s = starts_s[part] + (places - firsts[part]) / rates_hz[part]
    stamped_s = (table.timestamps[-1] - table.timestamps[0]) * config.tick_s
    if stamped_s > 0 and abs(stamped_s - times_s[-1]) > 0.02 * times_s[-1] + config.tick_s:
        warnings.append(
            f"the timestamps span {stamped_s:.6g} s and the sampling rates {times_s[-1]:.6g} s; "
            "the rates were used"
        )
    return times_s


def _places(numbers: NDArray[np.float64], warnings: list[str]) -> NDArray[np.float64]:
    """Each sample's place from 0. Where the numbering skips, samples were lost."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(numbers)
    if len(steps) and steps.min() >= 1 and 1 < steps.max() < _WRAP and np.median(steps) == 1:
        warnings.append(f"the sample numbers skip {steps.sum() - len(steps):.0f} samples")
        return numbers - numbers[0]
    return np.arange(len(numbers), dtype=np.float64)


def _from_timestamps(stamps: NDArray[np.float64], name: str) -> NDArray[np.float64]:
    """Ticks from the first sample, with a counter's wrap and its rounding taken out."""
    cure = "give the sampling rate in the configuration"
    if not (known := np.abs(stamps) < 1e18).all():
        raise InputError(f"{name}: sample {known.argmin() + 1}: no timestamp and no rate; {cure}")
    ticks = stamps - stamps[0]
    ticks[1:] += _WRAP * np.cumsum(np.diff(ticks) < -_WRAP / 2)
    even = np.linspace(0, ticks[-1], len(ticks))
    if ticks[-1] >= 100 and np.abs(ticks - even).max() <= 1:
        return even
    if not (rising := np.diff(ticks) > 0).all():
        raise InputError(f"{name}: sample {rising.argmin() + 2}: time does not advance; {cure}")
    return ticks
