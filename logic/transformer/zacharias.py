"""The two criteria of Zacharias's scheme.

From "Hardware-in-the-Loop Prototype of a Negative Sequence Based Scheme for Turn-to-Turn Fault
Detection in Transformers". Currents are positive into the transformer, both sides on one base.
"""

import math

from logic.kernel import kernel
from logic.phasor import magnitude


@kernel
def currents_agree(one: complex, other: complex, angle_deg: float) -> bool:
    """Section 2.3: both negative-sequence currents flow towards a fault between them."""
    least = magnitude(one) * magnitude(other) * math.cos(math.radians(angle_deg))
    return (one * other.conjugate()).real > least


@kernel
def voltages_differ(one: float, other: float, pickup: float, restraint_pct: float) -> bool:
    """Section 2.4: shorted turns unbalance the open side unlike the energised one."""
    difference = abs(one - other)
    return difference >= pickup and 100 * difference >= restraint_pct * (one + other) / 2
