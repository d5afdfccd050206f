"""Gaps, late starts and wild samples neither trip the transformer nor blind it."""

import numpy as np
import pytest

from logic.port import Hold
from tests.logic.transformer.rig import Rig, nameplate

PLATE = nameplate(voltages=True, neutral=True)


def loaded(voltage=1.0, **options):
    rig = Rig(PLATE, 0.35, **options)
    rig.voltage[:2] = rig.balanced(voltage)
    rig.current[:2] = rig.balanced(1.08), -rig.balanced(1)
    return rig


FAULTS = {
    "one phase": lambda rig, degrees, at_s: np.outer([1, 0, 0], rig.wave(1.5, degrees, at_s)),
    "three phases": lambda rig, degrees, at_s: rig.balanced(4, degrees, at_s),
    "small": lambda rig, degrees, at_s: rig.one_limb(0.6, degrees, at_s),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("voltage", [0, 1])
@pytest.mark.parametrize("gap_from_s", [0, 0.15, 0.199])
def test_a_fault_just_after_a_gap_or_the_start_trips_within_25_ms(fault, voltage, gap_from_s):
    for n, after_s in enumerate((-0.0005, 0, 0.003, 0.011, 0.02, 0.033, 0.04, 0.085)):
        rig, at_s = loaded(voltage), 0.2 + after_s
        rig.current[n % 2] += FAULTS[fault](rig, 50 * n, at_s)
        rig.current[1, :, (rig.times >= gap_from_s) & (rig.times < 0.2)] = np.nan
        assert at_s < rig.run().trip_s <= max(at_s, 0.2) + 0.025, after_s


@pytest.mark.parametrize("size", [0.2, 3, -50, 8000])
@pytest.mark.parametrize("rate_hz", [400, 800, 4000])
def test_no_single_wild_sample_trips(size, rate_hz):
    for n, signal in enumerate(("current", "current", "neutral", "voltage")):
        for inrush in (0, rate_hz > 400):
            rig = loaded(rate_hz=rate_hz)
            rig.current[0] += inrush * rig.inrush((1.6, -0.8, -0.8), 0)
            rig.neutral -= rig.current[0].sum(axis=0)
            values = getattr(rig, signal)
            (values if signal == "neutral" else values[n % 2, n % 3])[rate_hz // 4 + 7 * n] += size
            assert rig.run().trip_s is None


def test_a_fault_just_after_a_wild_sample_trips_within_25_ms():
    rig = loaded()
    rig.current[0, 1, 800] += 500
    rig.current[1] += rig.one_limb(1, from_s=0.201)
    assert 0.201 < rig.run().trip_s < 0.226


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_number_that_is_none_blocks_though_marked_good_and_leaves_no_trace(value):
    rig = loaded()
    rig.current[0] += rig.one_limb(2, from_s=0.3)
    inputs = rig.inputs()
    for group in ("current", "voltage", "neutral"):
        inputs[group][400:420, 0] = value
    assert 0.3 < rig.run(inputs).trip_s < 0.31
    for key in ("differential", "unrestrained", "earth_fault", "negative_sequence", "turn_fault"):
        assert list(rig.verdicts(key)["held"][[399, 410, 520]]) == [0, Hold.NO_DATA, 0]
    assert np.isfinite(rig.ports["meter"]["voltage"]).all()


def starved(edit):
    rig = loaded()
    inputs = rig.inputs()
    edit(inputs)
    assert rig.run(inputs).trip_s is None
    keys = ("differential", "earth_fault", "negative_sequence", "volts_per_hertz")
    return {key for key in keys if rig.verdicts(key)["held"][-1] == Hold.NO_DATA}


def test_bad_inputs_block_only_the_elements_that_need_them():
    across = {"differential", "negative_sequence"}
    assert starved(lambda inputs: inputs["aligned"].fill(False)) == across
    assert starved(lambda inputs: inputs["current_ok"][:, 1].fill(0)) == across
    assert starved(lambda inputs: inputs["neutral_ok"].fill(0)) == {"earth_fault"}
    assert starved(lambda inputs: inputs["voltage_ok"].fill(0)) == {"volts_per_hertz"}


def test_a_start_anywhere_in_the_inrush_does_not_trip():
    for first in range(0, 80, 3):
        rig = Rig(seconds=0.2)
        rig.current[0] = rig.inrush((1.8, -0.9, -0.9), 0)
        assert rig.run(rig.inputs()[first:]).trip_s is None


@pytest.mark.parametrize(("late_samples", "scale"), [(1, 1), (2, 1), (-2, 1), (0, 1.05), (0, 0.9)])
def test_a_slipped_clock_or_a_jump_of_scale_under_full_load_does_not_trip(late_samples, scale):
    for first in range(800, 840, 7):
        rig = loaded()
        rig.current[1, :, first:] = scale * np.roll(rig.current[1], late_samples, 1)[:, first:]
        rig.current[1, :, -2:] = np.nan
        assert rig.run().trip_s is None
