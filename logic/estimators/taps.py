"""The coefficients of each estimator, derived from its definition.

So, "Experimental Testing of Stand-Alone Digital Relay for Power Transformers", section 5.2.4.
Bimbhra, "An Impedance Relay Design and the Impact of Anti-Aliasing Filters on its Performance",
chapter 3.

A design is a row of complex taps, oldest sample first. Its product with a window of samples is
the RMS phasor of one harmonic, at the instant of the newest sample.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from logic.estimators.settings import Method

Taps = NDArray[np.complex128]

_WALSH_FUNCTIONS = 12  # So's equation 5.10 stops here


def _angles(per_cycle: int, count: int | None = None, offset: float = 0.0) -> NDArray[np.float64]:
    return 2 * np.pi * (np.arange(count or per_cycle) + offset) / per_cycle


def _square(angles: NDArray[np.float64]) -> Taps:
    """The even and odd rectangular waves, which are zero where their sinusoids are."""
    return np.sign(np.cos(angles).round(9)) - 1j * np.sign(np.sin(angles).round(9))


def _dft(per_cycle: int, harmonic: int) -> Taps:
    return np.exp(-1j * harmonic * _angles(per_cycle))


def _walsh(per_cycle: int, harmonic: int) -> Taps:
    """So 5.9 and 5.10: the sinusoids, expanded in the first Walsh functions."""
    functions = np.ones((1, 1))
    while len(functions) < 16:
        functions = np.block([[functions, functions], [functions, -functions]])
    sequency = np.count_nonzero(np.diff(functions), axis=1)
    kept = functions[sequency <= _WALSH_FUNCTIONS].repeat(per_cycle // 16, axis=1)
    return kept.T @ (kept @ _dft(per_cycle, harmonic))


def _rectangular(per_cycle: int, harmonic: int) -> Taps:
    """So 5.11 and 5.12: square waves, the fundamental's less its own 3rd and 5th harmonic."""
    angles = _angles(per_cycle, offset=1)
    if harmonic > 1:
        return _square(harmonic * angles)
    return _square(angles) + _square(3 * angles).conj() / 3 - _square(5 * angles) / 5


def _fir(per_cycle: int, harmonic: int) -> Taps:
    """So 5.13, after Schweitzer: every tap is +1 or -1. The 5th is the rectangular transform's."""
    if harmonic > 2:
        return _rectangular(per_cycle, harmonic)
    return _square(harmonic * _angles(per_cycle, offset=0.5))


def _fit(per_cycle: int, harmonic: int, model: tuple[int, ...]) -> Taps:
    """Least squares over a cycle: the harmonics in `model`, and two terms of a decaying offset."""
    angles = _angles(per_cycle)
    waves = [wave(order * angles) for order in model for wave in (np.cos, np.sin)]
    solution = np.linalg.pinv(np.column_stack([*waves, np.ones(per_cycle), angles]))
    row = 2 * model.index(harmonic)
    return solution[row] - 1j * solution[row + 1]


def _cosine(per_cycle: int, _: int) -> Taps:
    """One cosine filter, whose output a quarter of a cycle ago is the imaginary part."""
    cosine, quarter = np.cos(_angles(per_cycle, offset=0.5)), np.zeros(per_cycle // 4)
    return np.r_[quarter, cosine] + 1j * np.r_[cosine, quarter]


def _miki_makino(per_cycle: int, _: int) -> Taps:
    """Bimbhra 3.5 and 3.8: the one sinusoid that passes through two samples."""
    step = 2 * np.pi / per_cycle
    return np.array([0, 1]) + 1j * np.array([1, -np.cos(step)]) / np.sin(step)


def _from_derivatives(per_cycle: int, value: NDArray[np.float64]) -> Taps:
    """`value` and the central difference give the phasor of the middle one of three samples."""
    step = 2 * np.pi / per_cycle
    slope = np.array([-1, 0, 1]) / (2 * step)
    return (value - 1j * slope) * np.exp(1j * step) / np.sqrt(2)


def _mann_morrison(per_cycle: int, _: int) -> Taps:
    """Bimbhra 3.13 and 3.14: a sample and its first derivative."""
    return _from_derivatives(per_cycle, np.array([0.0, 1, 0]))


def _rockefeller_udren(per_cycle: int, _: int) -> Taps:
    """Bimbhra 3.16 to 3.18: the first and second derivatives, so a steady offset drops out."""
    return _from_derivatives(per_cycle, -np.array([1, -2, 1]) * (per_cycle / (2 * np.pi)) ** 2)


@dataclass(frozen=True)
class _Design:
    shape: Callable[[int, int], Taps]
    multiple_of: int = 1  # what its samples a cycle must be
    least: int = 0
    harmonics: bool = False
    scaled: bool = False  # the paper fixes its scale, with the error of its differences


_DESIGNS = {
    Method.DFT: _Design(_dft, harmonics=True),
    Method.WALSH: _Design(_walsh, multiple_of=16, harmonics=True),
    Method.RECTANGULAR: _Design(_rectangular, multiple_of=4, least=12, harmonics=True),
    Method.FIR: _Design(_fir, multiple_of=8, harmonics=True),
    Method.LEAST_SQUARES: _Design(
        lambda n, harmonic: _fit(n, harmonic, (1, 2, 3, 4, 5)), least=13, harmonics=True
    ),
    Method.MIKI_MAKINO: _Design(_miki_makino),
    Method.MANN_MORRISON: _Design(_mann_morrison, scaled=True),
    Method.ROCKEFELLER_UDREN: _Design(_rockefeller_udren, scaled=True),
    Method.HALF_CYCLE_DFT: _Design(lambda n, _: _dft(n, 1)[: n // 2], multiple_of=2),
    Method.COSINE: _Design(_cosine, multiple_of=4),
    Method.SQUARE_WAVES: _Design(lambda n, _: _square(_angles(n, offset=0.5)), multiple_of=2),
    Method.LEAST_ERROR_SQUARES: _Design(lambda n, _: _fit(n, 1, (1, 3))),
}

WITH_HARMONICS = tuple(method for method, design in _DESIGNS.items() if design.harmonics)


def design(method: Method, per_cycle: int, harmonic: int = 1) -> Taps:
    """The taps of one harmonic, all zero if the rate is too low to see it.

    Raises `ValueError` for a rate or a harmonic that the method cannot have.
    """
    chosen = _DESIGNS[method]
    if per_cycle % chosen.multiple_of:
        raise ValueError(f"{method} needs a multiple of {chosen.multiple_of} samples_per_cycle")
    if per_cycle < chosen.least:
        raise ValueError(f"{method} needs at least {chosen.least} samples_per_cycle")
    if harmonic > 1 and not chosen.harmonics:
        raise ValueError(
            f"{method} measures no harmonics, so it cannot tell inrush from a fault: "
            f"use one of {', '.join(map(str, WITH_HARMONICS))}"
        )
    taps = chosen.shape(per_cycle, harmonic)
    if 2 * harmonic >= per_cycle:
        return np.zeros_like(taps)
    return taps if chosen.scaled else _calibrated(taps, per_cycle, harmonic)


def _calibrated(taps: Taps, per_cycle: int, harmonic: int) -> Taps:
    """Scale and turn a pair of filters so that they read their own harmonic exactly."""
    angles = harmonic * _angles(per_cycle, len(taps), offset=1 - len(taps))
    pair = np.array([taps.real, taps.imag])
    response = pair @ np.column_stack([np.cos(angles), -np.sin(angles)]) * np.sqrt(2)
    real, imaginary = np.linalg.solve(response, pair)
    return real + 1j * imaginary
