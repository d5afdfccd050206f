"""Reach, shape, direction and timing of the zones, against hand-solved faults."""

import itertools

import numpy as np
import pytest
from matplotlib.path import Path
from pydantic import ValidationError

from logic.line.outline import outline
from logic.line.record import LOOP_NAMES
from logic.port import Hold, phase_names
from logic.settings import System
from tests.logic.line import rig
from tests.logic.line.rig import Z1, faulted, state, trip

TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
SLOW = {"fast_path": {"enabled": False}}


@pytest.mark.parametrize("shape", ["quadrilateral", "mho"])
@pytest.mark.parametrize("fault", TYPES)
def test_each_zone_ends_within_two_percent_of_its_reach(fault, shape):
    zones = {"zone1": {"shape": shape}, "zone2": {"shape": shape}}
    found = [trip(faulted(fault, at, 0.4), **zones) for at in (0.78, 0.81, 1.18, 1.22)]
    assert [f and f[1] for f in found] == ["21-Z1", "21-Z2", "21-Z2", None]
    assert 0.3 < found[1][0] < found[2][0] < 0.325


@pytest.mark.parametrize("fault", TYPES)
def test_type_and_location_come_with_the_trip_and_then_settle(fault):
    out = rig.outputs(faulted(fault, 0.37))
    first, settled = out[out["trip"].argmax()], out[out["location_settled"].argmax()]
    assert first["location_km"] == pytest.approx(37, abs=4)
    assert settled["location_settled"]
    assert settled["location_km"] == pytest.approx(37, abs=0.2)
    assert set(phase_names(settled["fault_phases"])) == set(fault.replace("G", "N"))
    assert out["location_km"][-1] == settled["location_km"]


def test_the_faulted_loop_reads_the_line_up_to_the_fault():
    bench = rig.relay()
    bench.run(bench.inputs(rig.play(*faulted("BG", 0.6, 0.4))))
    impedances = dict(zip(LOOP_NAMES, bench.unit["measured"]["impedance_ohm"], strict=True))
    assert impedances["BG"] == pytest.approx(0.6 * Z1, rel=1e-3)
    assert abs(impedances["CA"]) > 4 * abs(Z1)


def test_the_fast_path_takes_half_a_cycle_and_the_phasors_a_whole_one():
    assert trip(faulted("AG"))[0] < 0.01 < trip(faulted("AG"), **SLOW)[0] < 0.025


@pytest.mark.parametrize("fault", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("sir", [0.2, 1, 5])
def test_the_reach_holds_when_a_test_set_steps_its_currents(fault, sir):
    for wait_s, at in itertools.product(np.arange(0.05, 0.06, 0.00075), (0.75, 0.84)):
        steps, bench = ((wait_s, state(sir=sir)), (0.1, state(fault, at, sir=sir))), rig.relay()
        assert bool(bench.first_trip(bench.inputs(rig.play(*steps, smooth=False)))) == (at < 0.8)


@pytest.mark.parametrize("load_deg", [-35, 35])
def test_load_does_not_tilt_the_reactance_line(load_deg):
    beyond = faulted("AG", 0.85, ohm=20, load_deg=load_deg)
    within = faulted("AG", 0.55, ohm=20, load_deg=load_deg)
    assert trip(beyond) is None
    assert trip(within)[1] == "21-Z1"
    assert rig.outputs(within)["location_km"][-1] == pytest.approx(55, abs=1)


def test_the_leading_earth_loop_does_not_overreach_on_two_phases_and_earth():
    assert [trip(faulted("BCG", 0.85, ohm=ohm)) for ohm in (2, 10, 30, 100)] == [None] * 4


@pytest.mark.parametrize("fault", ["AG", "BC", "CAG", "ABC"])
def test_memory_gives_the_direction_without_any_voltage(fault):
    reverse = {"zone4": {"delay_s": 1.5}}
    assert trip(faulted(fault, 0.0), **SLOW)[1] == "21-Z1"
    assert trip(faulted(fault, -1e-9, 2.0, sir=2)) is None
    seconds, label = trip(faulted(fault, -1e-9, 2.0, sir=2), **reverse)
    assert (label, seconds) == ("21-Z4", pytest.approx(1.51, abs=0.015))


def test_zones_3_and_4_are_off_until_set():
    far, behind = faulted("CG", 1.5, 1.0), faulted("CG", -0.2, 1.0)
    assert trip(far) is trip(behind) is None
    assert trip(far, zone3={"enabled": True})[1] == "21-Z3"
    assert trip(behind, zone4={"enabled": True})[1] == "21-Z4"
    assert trip(behind, zone4={"reach_pct": 15}) is None


def test_a_timer_runs_on_while_the_fault_spreads_and_resets_when_it_is_cleared():
    spreading = (*faulted("AG", 1.0, 0.15), (0.1, state("ABG", 1.0)), (0.2, state("ABC", 1.0)))
    assert trip(spreading)[0] < 0.33
    assert trip((*faulted("AG", 1.0, 0.25), *faulted("AG", 1.0, 0.25))) is None


@pytest.mark.parametrize("shape", ["quadrilateral", "mho"])
def test_the_outline_is_where_the_zone_starts(shape):
    """The impedance is held for long enough that the memory has caught up."""
    zone = {"shape": shape, "adaptive": False}
    off = {key: {"enabled": False} for key in ("power_swing", "load_encroachment", "fuse_failure")}
    bench = rig.relay(zone1=zone)
    corners = outline(bench.scheme.in_force(bench.table, rig.SYSTEM)["zone1"], bench.table, False)
    polygon, started = Path([(z.real, z.imag) for z in corners]), []
    for r_ohm, x_ohm in np.random.default_rng(0).uniform((-30, -20), (55, 45), (150, 2)):
        voltage = 0.5 * state()[3:]
        steps = [(0.05, np.r_[voltage / complex(r_ohm, x_ohm), voltage])]
        started.append(
            bool(rig.verdicts(rig.outputs(steps, zone1=zone, **off), "zone1")["started"][-1])
        )
        assert started[-1] == polygon.contains_point((r_ohm, x_ohm))
    assert 10 < sum(started) < 140


@pytest.mark.parametrize("fault", ["AG", "BC", "ABC"])
def test_shots_at_constant_current_find_both_zones(fault):
    """A test set's search: one current for every point, and the voltage to suit."""
    healthy = state(load_deg=0)[3:]
    for ohm, label in ((0.1 * Z1, "21-Z1"), (0.5 * Z1 + 25, "21-Z1"), (Z1 + 30, "21-Z2")):
        lagging = np.exp(-1j * np.angle(ohm)) * 1500 / rig.VOLTS
        current, voltage = healthy * lagging, healthy * lagging * ohm
        if fault == "AG":
            current = current * (1, 0, 0) / (2 + rig.Z0 / Z1) * 3
            voltage = np.r_[voltage[0], healthy[1:]]
        elif fault == "BC":
            current = (current[1] - current[2]) / 2 * np.array([0, 1, -1])
            voltage = healthy[0] * np.array([1, -0.5, -0.5]) + current * ohm
        bench, steps = rig.relay(), ((0.1, state(load_deg=0)), (0.4, np.r_[current, voltage]))
        seconds, found = rig.after_fault(bench, bench.inputs(rig.play(*steps, smooth=False)))
        assert (found, seconds % 0.3 < 0.04) == (label, True)


def test_heavy_load_in_a_wide_zone_is_cut_out():
    wide = {"zone3": {"reach_pct": 400, "phase_resistance_ohm": 200}}
    voltage = 0.9 * state()[3:]
    steps = [(2.0, np.r_[voltage / (100 * np.exp(0.5j)), voltage])]
    assert rig.verdicts(rig.outputs(steps, **wide), "zone3")["held"][-1] == Hold.LOAD_ENCROACHMENT
    assert trip(steps, **wide) is None
    assert trip(steps, **wide, load_encroachment={"enabled": False})[1] == "21-Z3"


@pytest.mark.parametrize(
    ("system", "actual_hz"),
    [
        (System(50, 400), 50),
        (System(60, 4000, "ACB"), 60),
        (System(60, 6000), 57),
        (System(50, 5000), 46),
        (System(50, 1030), 53),
    ],
)
def test_any_rate_rotation_and_frequency(system, actual_hz):
    def label(fault, at):
        steps = (0.4, state()), (0.2, state(fault, at))
        bench = rig.relay(system)
        signals = rig.play(*steps, system=system, frequency_hz=actual_hz)
        return (bench.first_trip(bench.inputs(signals)) or (0, None))[1]

    scale = actual_hz / system.frequency_hz  # the rig's ohms stay, the line's reactance does not
    for fault in ("BG", "CA", "ABG", "ABC"):
        assert [label(fault, at * scale) for at in (0.7, 0.84, -0.1)] == ["21-Z1", None, None]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"z1_ohm": [40, 4]}, "not \\[X, R\\]"),
        ({"z0_ohm": [25, 0]}, "X must be positive"),
        ({"currents": ["S.IA"]}, "at least 3"),
        ({"zone1": {"shape": "lens"}}, "quadrilateral, mho"),
        ({"zone1": {"delay_s": 0.1}, "fast_path": {"enabled": True}}, "without a delay"),
        ({"zone2": {"reach_pct": 90}, "permissive": {"enabled": True}}, "beyond 100"),
    ],
)
def test_settings_that_cannot_work_are_refused(change, words):
    with pytest.raises((ValidationError, ValueError), match=words):
        rig.relay(**change)
