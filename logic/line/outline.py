"""The zones' characteristics in the R-X plane, for drawing."""

import cmath
import math
from typing import Any

from logic.line.loops import SECTOR_DEG
from logic.line.nameplate import Line
from logic.line.zones import LEFT_SHARE, Shape

_CIRCLE_POINTS = 72


def outline(zone: Any, line: Line, earth: bool) -> list[complex]:
    """A closed polygon in primary ohms, from a zone's settings in force.

    It is the characteristic without load and memory: in service a mho swells towards the source,
    and a reactance line turns to follow the fault current.
    """
    reach = zone.reach_pct / 100 * line.z1
    if zone.shape == Shape.MHO:
        turns = (cmath.rect(1, 2 * math.pi * n / _CIRCLE_POINTS) for n in range(_CIRCLE_POINTS))
        points = [reach / 2 * (1 - turn) for turn in turns]
    else:
        right_ohm = zone.earth_resistance_ohm if earth else zone.phase_resistance_ohm
        left_ohm = -LEFT_SHARE * right_ohm
        points = [right_ohm - reach, right_ohm + reach, left_ohm + reach, left_ohm - reach]
    points = _left_of(points, cmath.rect(1, math.radians(SECTOR_DEG[0])))
    points = _left_of(points, -cmath.rect(1, math.radians(SECTOR_DEG[1])))
    return [zone.direction * point for point in (*points, points[0])]


def _left_of(polygon: list[complex], heading: complex) -> list[complex]:
    """The part of a convex polygon to the left of a line through the origin."""
    kept = []
    for start, end in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        start_side, end_side = (start / heading).imag, (end / heading).imag
        if start_side >= 0:
            kept.append(start)
        if start_side * end_side < 0:
            kept.append(start + (end - start) * start_side / (start_side - end_side))
    return kept
