"""Seeded random draws of what both plants share."""

import math
import random
from collections.abc import Sequence
from typing import Any

Draft = dict[str, Any]
"""A table as a scenario file would give it."""

FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
EARTH_FAULT_TYPES = FAULT_TYPES[:3]


class Dice(random.Random):
    """Numbers are kept to a few digits, so that a drawn scenario reads well as a file."""

    def between(self, low: float, high: float) -> float:
        return short(self.uniform(low, high))

    def spread(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale."""
        return short(math.exp(self.uniform(math.log(low), math.log(high))))

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def three(self, limit: float) -> list[float]:
        return [self.between(-limit, limit) for _ in range(3)]

    def scatter_ms(self) -> list[float]:
        longest = self.choice((0, 1, 2, 4))
        delays = [0, self.between(0, longest), self.between(0, longest)]
        return self.sample(delays, 3)

    def system(self) -> Draft:
        return {
            "frequency_hz": self.choice((50, 60)),
            "phase_rotation": "ACB" if self.chance(0.1) else "ABC",
        }

    def recording(self, frequency_hz: float) -> Draft:
        off_hz = self.between(-2, 2) if self.chance(0.1) else self.between(-0.05, 0.05)
        return {
            "actual_frequency_hz": round(frequency_hz + off_hz, 3),
            "angle_deg": self.between(0, 360),
            "seed": self.randrange(2**31),
            "front_end": {"noise_pct": self.spread(0.01, 0.15)},
        }

    def source(self) -> Draft:
        return {
            "x_over_r": self.spread(6, 30),
            "z0_over_z1": self.spread(0.7, 3),
            "unbalance_pct": self.between(0, 1),
            "unbalance_deg": self.between(0, 360),
        }

    def load(self, current_pu: float, distortion_pct: float = 0) -> Draft:
        """`distortion_pct` is the 5th harmonic of a six-pulse drive, with a little of the rest."""
        shares = {2: 0.05, 3: 0.3, 5: 1, 7: 0.6, 11: 0.3, 13: 0.2} if distortion_pct else {}
        return {
            "current_pu": current_pu,
            "power_factor": self.between(0.8, 0.99),
            "unbalance_pct": self.three(self.choice((0, 2, 8))),
            "harmonics_pct": {
                order: short(distortion_pct * share * self.uniform(0.5, 1))
                for order, share in shares.items()
            },
        }

    def ct(self, primary_a: float) -> Draft:
        """Within class 5P: 1 % and 1 degree."""
        return {
            "primary_a": primary_a,
            "accuracy_class": self.choice(("5P20", "5P20", "5P30", "10P20")),
            "burden_pct": self.spread(10, 50),
            "burden_power_factor": self.choice((1, 1, 0.95, 0.8)),
            "remanence_pu": self.three(self.choice((0, 0.2, 0.5))),
            "ratio_error_pct": self.three(1),
            "angle_error_deg": self.three(0.5),
        }

    def vt(self, cvt_chance: float) -> Draft:
        cvt = self.chance(cvt_chance)
        return {
            "kind": self.choice(("passive_cvt", "active_cvt")) if cvt else "wound",
            "cvt_burden_pu": self.between(0.04, 0.12),
            "ratio_error_pct": self.three(0.5),
            "angle_error_deg": self.three(0.3),
        }

    def fuse_failure(self, at_s: float, poles: Sequence[str]) -> Draft:
        return {
            "kind": "fuse_failure",
            "at_s": at_s,
            "phases": self.choice(poles),
            "remaining_pu": self.choice((0, 0, self.between(0, 0.3))),
            "decay_ms": self.spread(0.2, 5),
        }

    def frequency_ramp(self, at_s: float, from_hz: float) -> Draft:
        change_hz = self.between(-3, 3)
        return {
            "kind": "frequency",
            "at_s": at_s,
            "to_hz": short(from_hz + change_hz),
            "ramp_s": short(abs(change_hz) / self.spread(1, 10)),
        }


def short(value: float) -> float:
    return float(f"{value:.5g}")
