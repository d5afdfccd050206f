"""The overcurrent curves against their formulas, and breaker failure."""

import numpy as np
import pytest

from logic.port import Breaker, Hold
from tests.logic.line import rig

BALANCED = np.exp(-2j * np.pi * np.arange(3) / 3)
FORMULAS = {
    "iec_standard_inverse": lambda m: 0.14 / (m**0.02 - 1),
    "iec_very_inverse": lambda m: 13.5 / (m - 1),
    "iec_extremely_inverse": lambda m: 80 / (m**2 - 1),
    "iec_long_time_inverse": lambda m: 120 / (m - 1),
    "ieee_moderately_inverse": lambda m: 0.0515 / (m**0.02 - 1) + 0.114,
    "ieee_very_inverse": lambda m: 19.61 / (m**2 - 1) + 0.491,
    "ieee_extremely_inverse": lambda m: 28.2 / (m**2 - 1) + 0.1217,
}


def injected(*steps, **settings):
    """A relay and its inputs for (seconds, phase currents) steps, with no voltages."""
    bench = rig.relay(**settings)
    inputs = bench.inputs(rig.play(*((s, np.r_[i, 0, 0, 0]) for s, i in steps)))
    inputs["voltage_ok"] = 0
    return bench, inputs


def trip(*steps, **settings):
    bench, inputs = injected(*steps, **settings)
    return bench.first_trip(inputs)


@pytest.mark.parametrize("multiple", [2, 5, 20])
@pytest.mark.parametrize("curve", FORMULAS)
def test_a_curve_matches_its_formula(curve, multiple):
    multiplier = 0.02 if "long" in curve else 0.3
    due_s = multiplier * FORMULAS[curve](multiple)
    stage = {"pickup_a": 100, "curve": curve, "time_multiplier": multiplier}
    seconds, label = trip((due_s + 0.1, 100 * multiple * BALANCED), phase_overcurrent=stage)
    assert (label, seconds - 0.02) == ("51P", pytest.approx(due_s, abs=0.001))  # a window later


def test_an_inverse_stage_integrates_a_changing_current():
    stage = {"pickup_a": 100, "curve": "iec_very_inverse", "time_multiplier": 0.1}
    seconds, _ = trip((0.695, 200 * BALANCED), (1, 400 * BALANCED), phase_overcurrent=stage)
    assert seconds == pytest.approx(0.695 + 0.45 / 2, abs=0.015)


@pytest.mark.parametrize(
    ("key", "label", "currents"),
    [
        ("phase_overcurrent_high", "50P", np.array([0, 1, 0])),
        ("earth_overcurrent", "51N", np.ones(3) / 3 + 5 * BALANCED),
        ("earth_overcurrent_high", "50N", np.array([0, 0, 1])),
        ("negative_sequence_overcurrent", "46", BALANCED.conj() + 5 * BALANCED),
    ],
)
def test_each_stage_picks_up_on_its_own_quantity_and_is_off_until_set(key, label, currents):
    stage = {key: {"pickup_a": 500, "delay_s": 0.2}}
    assert trip((0.3, 505 * currents), **stage) == (pytest.approx(0.22, abs=0.001), label)
    assert trip((0.3, 495 * currents), **stage) is None
    assert trip((2, 50_000 * currents)) is None


def test_a_dc_offset_does_not_make_a_high_set_stage_overreach():
    stage = {"phase_overcurrent_high": {"pickup_a": 5000}}
    assert trip((0.1, 0 * BALANCED), (0.2, 4900 * BALANCED), **stage) is None
    assert trip((0.1, 0 * BALANCED), (0.2, 10_000 * BALANCED), **stage)[0] < 0.14


def test_a_timer_waits_through_a_short_gap_and_resets_in_a_long_one():
    for gap_s, due_s in ((0.05, 0.39), (0.2, 0.62)):
        bench, inputs = injected((1, 2000 * BALANCED), phase_overcurrent={"delay_s": 0.3})
        inputs["current_ok"][400 : 400 + round(gap_s * 4000)] = 0
        assert bench.first_trip(inputs)[0] == pytest.approx(due_s, abs=0.002)


def test_a_winding_that_is_not_there_is_refused():
    with pytest.raises(ValueError, match="at most 1"):
        rig.relay(earth_overcurrent={"winding": 2})


def test_a_stuck_breaker_backtrips_and_one_that_opens_does_not():
    settings = {"breaker_failure": {"delay_s": 0.15}}
    stuck = rig.outputs(rig.faulted("AG", seconds=0.3), **settings)
    assert stuck["backtrip"].argmax() - stuck["trip"].argmax() == 600
    opens = rig.outputs((*rig.faulted("AG", seconds=0.12), (0.3, np.zeros(6))), **settings)
    assert opens["trip"].any() and not opens["backtrip"].any()
    assert not rig.outputs(rig.faulted("AG", seconds=0.3))["backtrip"].any()


@pytest.mark.parametrize(
    ("current_a", "breaker", "by_position", "backtrips"),
    [
        (500, Breaker.OPEN, False, True),
        (0, Breaker.CLOSED, False, False),
        (0, Breaker.CLOSED, True, True),
        (0, Breaker.UNKNOWN, True, False),
    ],
)
def test_an_outside_start_needs_current_or_a_closed_breaker(
    current_a, breaker, by_position, backtrips
):
    bench, inputs = injected(
        (0.5, current_a * BALANCED), breaker_failure={"by_position": by_position}
    )
    inputs["breaker"], inputs["breaker_failure_start"][1000:] = breaker, True
    outputs = bench.run(inputs)["outputs"]
    assert not outputs["trip"].any() and not outputs["backtrip"][:1599].any()
    assert outputs["backtrip"][-1] == backtrips


def test_breaker_failure_never_guesses_at_a_missing_current():
    bench, inputs = injected((0.5, 500 * BALANCED), breaker_failure={"enabled": True})
    inputs["breaker_failure_start"], inputs["current_ok"][400:] = True, 0
    outputs = bench.run(inputs)["outputs"]
    assert not outputs["backtrip"].any()
    assert rig.verdicts(outputs, "breaker_failure")["held"][-1] == Hold.NO_DATA
