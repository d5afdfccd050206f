"""A wavelet from its 12 coefficients, stretched over one cycle."""

import numpy as np
from numpy.typing import NDArray

COEFFICIENTS = 12
LASTING_CYCLES = 1.5  # after so much inrush, the CTs may have lost its offset


def basis(samples: int) -> NDArray[np.float64]:
    """The matrix from coefficients to taps, oldest sample first.

    This is the two-scale relation of a spline wavelet: each coefficient weighs one linear
    B-spline. The taps sum to zero, and their gain does not depend on the number of samples.
    """
    knots = (np.arange(samples) + 0.5) / samples * COEFFICIENTS - 0.5
    splines = np.maximum(1 - abs(knots[:, None] - np.arange(COEFFICIENTS)), 0)
    return (splines - splines.mean(axis=0)) / samples
