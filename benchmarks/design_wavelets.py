"""Design the matched inrush and fault wavelets, and their thresholds, from simulated events.

    python -m benchmarks.design_wavelets

It rewrites `logic/transformer/wavelet_design.py`. Each wavelet gives 1 on the mean window of its
own class, and as little as it can on the windows of the other class that it likes best.

The fault filter's threshold lies a tenth above its largest response to the first cycles of any
inrush or over-excitation. The inrush filter's lies midway between the two classes.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, optimize

from logic.transformer.nameplate import Transformer
from logic.transformer.wavelet_filter import LASTING_CYCLES, basis
from testset.plant.transformer import draws
from testset.plant.transformer.scenario import TransformerScenario

OUTPUT = Path(__file__).parents[1] / "logic" / "transformer" / "wavelet_design.py"

_INRUSH = {"inrush": 25, "loaded_inrush": 10, "recovery_inrush": 10}  # how many of each kind
_SEVERE = {"inrush": 30}
_OVEREXCITATION = {"overexcitation": 15}
_FAULTS = {"terminal_fault": 10, "turn_fault": 10, "energise_onto_fault": 10}

_SAMPLES = 80  # a cycle
_PICKUP_PU, _SLOPE = 0.2, 0.25  # the filters matter only once 87T has started
_EARLY_CYCLES = LASTING_CYCLES + 0.5
_MARGIN = 1.1
_NORM = 8  # high enough to stand for the largest response, and smooth
_RIDGE = 1e-3
_ANGLES = 2 * np.pi * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_BASIS = basis(_SAMPLES)


@dataclass(frozen=True)
class Case:
    """The normalised windows in which a phase is started, and their cycles since the first."""

    windows: np.ndarray
    cycles: np.ndarray

    def between(self, first: float, last: float) -> np.ndarray:
        return self.windows[(self.cycles >= first) & (self.cycles <= last)]


def severe(scenario: TransformerScenario) -> TransformerScenario:
    """The same switching with the most residual flux that a core holds, and overburdened CTs."""
    unit = scenario.transformer.model_dump()
    unit["core"]["residual_flux_pu"] = (0.85, 0, -0.85)
    for winding in unit["windings"]:
        winding["ct"]["burden_pct"] *= 4
    return scenario.changed(transformer=unit)


def simulate(scenario: TransformerScenario) -> Case:
    plate = Transformer.model_validate(scenario.relay_settings()["transformers"]["T1"])
    signals = {channel.id: channel.values for channel in scenario.simulate().analog}
    assert scenario.rate_hz == _SAMPLES * scenario.frequency_hz
    windings_pu = [
        plate.compensation(w)[:, : plate.phases] @ [signals[s] for s in t.currents] / t.rated_a
        for w, t in enumerate(plate.terminals())
    ]
    windows = sliding_window_view(np.array(windings_pu), _SAMPLES, axis=2)[:, :, ::2]
    phasors = windows @ np.cos(_ANGLES) - 1j * (windows @ np.sin(_ANGLES))
    phasors *= np.sqrt(2) / _SAMPLES
    started = abs(phasors.sum(0)) > np.maximum(_PICKUP_PU, _SLOPE * abs(phasors).sum(0) / 2)
    phases, instants = np.nonzero(started)
    cycles = 2 * (instants - instants.min(initial=started.shape[1])) / _SAMPLES
    differential = windows[:, phases, instants].sum(0)
    return Case(differential / abs(differential).max(axis=1, keepdims=True), cycles)


def drawn(counts: dict[str, int]) -> list[TransformerScenario]:
    return [draws.draw(kind, f"wavelet {n}") for kind in counts for n in range(counts[kind])]


def cases(scenarios: list[TransformerScenario]) -> list[Case]:
    return [case for case in map(simulate, scenarios) if len(case.cycles)]


def mean_window(groups: list[np.ndarray], like: np.ndarray) -> np.ndarray:
    """The mean of each group's window that is most like `like`, whatever its sign."""
    best = [group[abs(group @ like).argmax()] for group in groups if len(group)]
    return np.mean([window * np.sign(window @ like) for window in best], axis=0)


def matched(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The coefficients. The problem is strictly convex, so it has one answer."""
    target, responses = own @ _BASIS, others @ _BASIS
    plain, free = target / (target @ target), linalg.null_space(target[None])

    def cost(steps: np.ndarray) -> tuple[float, np.ndarray]:
        coefficients = plain + free @ steps
        outputs = responses @ coefficients
        size = np.mean(outputs**_NORM) ** (1 / _NORM)
        slope = (outputs / size) ** (_NORM - 1) @ responses / len(outputs)
        ridge = _RIDGE * coefficients
        return size + ridge @ coefficients / 2, (slope + ridge) @ free

    found = optimize.minimize(cost, np.zeros(free.shape[1]), jac=True, options={"gtol": 1e-9})
    return plain + free @ found.x


def peaks(groups: list[np.ndarray], coefficients: np.ndarray) -> np.ndarray:
    return np.array([abs(group @ _BASIS @ coefficients).max() for group in groups if len(group)])


def design() -> dict[str, list[float] | float]:
    inrushes, faults = cases(drawn(_INRUSH)), cases(drawn(_FAULTS))
    healthy = inrushes + cases([*drawn(_OVEREXCITATION), *map(severe, drawn(_SEVERE))])
    early = [case.between(0, _EARLY_CYCLES) for case in healthy]
    settled_faults = [case.between(1, 5) for case in faults]

    first_fault_cycle = mean_window([case.between(0.7, 1.7) for case in faults], np.sin(_ANGLES))
    fault = matched(first_fault_cycle, np.vstack(early))
    first_pulses = [case.between(0, 0.5) for case in inrushes]
    inrush = matched(mean_window(first_pulses, np.cos(2 * _ANGLES)), np.vstack(settled_faults))
    usual = [np.median(peaks(group, inrush)) for group in (settled_faults, first_pulses)]
    return {
        "FAULT": fault.round(3).tolist(),
        "FAULT_THRESHOLD": round(float(_MARGIN * peaks(early, fault).max()), 3),
        "INRUSH": inrush.round(3).tolist(),
        "INRUSH_THRESHOLD": round(float(np.mean(usual)), 3),
    }


def main() -> None:
    lines = ['"""The matched wavelets. Written by `python -m benchmarks.design_wavelets`."""', ""]
    for name, value in design().items():
        if isinstance(value, list):
            lines += [f"{name} = (", *(f"    {number}," for number in value), ")"]
        else:
            lines.append(f"{name} = {value}")
    OUTPUT.write_text("\n".join(lines) + "\n")
    print(f"wrote {OUTPUT}")


if __name__ == "__main__":
    main()
