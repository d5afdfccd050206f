"""From a vector group to the way in which each winding's coils lie on the limbs."""

import cmath
import itertools
import math
import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from testset.plant.kernels import Reals

_GROUP = re.compile(r"(YN|Y|D|ZN|Z|I)((?:(?:yn|y|d|zn|z|a|i)(?:1[01]|\d)?){1,2})")
_FURTHER = re.compile(r"([a-z]n?)(\d*)")


@dataclass(frozen=True)
class Connection:
    """A winding. Coil k runs from terminal k to the star point, or to another terminal."""

    letter: str  # y, d, z, a (a tapping of the first winding) or i (single-phase)
    earthed: bool
    clock: int
    turns: Reals  # [coil, limb], per unit of the winding's rated voltage to earth
    delta_step: int = 0  # a delta's coil k ends on terminal k + delta_step


@cache
def connections(group: str) -> tuple[Connection, ...]:
    """Raises ValueError for a group that no transformer can have."""
    match = _GROUP.fullmatch(group)
    if not match:
        raise ValueError("is not a vector group: write it like YNd1, Dyn11, YNa0d1, Yzn5 or Ii0")
    named = [(match[1].lower(), "0"), *_FURTHER.findall(match[2])]
    if any(name == "i" for name, _ in named):
        if any(name != "i" or clock not in ("", "0", "6") for name, clock in named):
            raise ValueError("a single-phase unit is Ii0 or Ii6")
        return tuple(
            Connection("i", False, int(clock or 0), np.array([[-1.0 if clock == "6" else 1.0]]))
            for _, clock in named
        )
    reference = _layouts(named[0][0][0])[0][0]
    found = []
    for name, digits in named:
        clock = int(digits or 0)
        if name == "a" and (clock or named[0][0][0] != "y"):
            raise ValueError("an autotransformer is YNa0 or Ya0, with or without a tertiary")
        wanted = reference * cmath.rect(1, -clock * math.pi / 6)
        fitting = [each for each in _layouts(name[0]) if abs(each[0] - wanted) < 1e-6]
        if not fitting:
            parity = "an even" if clock % 2 else "an odd"
            raise ValueError(f"{match[1]} with {name} needs {parity} clock number")
        earthed = (named[0][0] if name == "a" else name).endswith("n")
        found.append(Connection(name[0], earthed, clock, *fitting[0][1:]))
    return tuple(found)


def _layouts(letter: str) -> list[tuple[complex, Reals, int]]:
    """Every way to wind it, plainest first, with terminal A's voltage when limb A's is 1."""
    limbs = np.exp(-2j * np.pi / 3 * np.arange(3))
    layouts = []
    for shift, sign, step in itertools.product(range(3), (1, -1), (1, 2)):
        turns = sign * np.roll(np.eye(3), shift, axis=1)
        if letter == "z":
            turns = (turns - np.roll(turns, step, axis=1)) / math.sqrt(3)
        if letter == "d":
            turns = turns * math.sqrt(3)
            layouts.append((turns[0] @ limbs / (1 - limbs[step]), turns, step))
        else:
            layouts.append((turns[0] @ limbs, turns, 0))
    return layouts
