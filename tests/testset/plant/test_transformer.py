"""The simulated transformer against hand calculations."""

import numpy as np
import pytest
from pytest import approx

from tests.testset.plant.plants import HV_A, HV_V, LV_A, LV_V, Run, event, transformer

LOAD = {"load": {"current_pu": 0.8}}
EVEN, ODD = range(0, 12, 2), range(1, 12, 2)
GROUPS = [(pair, n) for pair in ("YNyn", "Dd", "Dzn", "ZNd") for n in EVEN] + [
    (pair, n) for pair in ("YNd", "Dyn", "Yzn", "ZNyn") for n in ODD
]


@pytest.mark.parametrize(("pair", "clock"), GROUPS)
def test_each_vector_group_lags_by_its_clock_number(pair, clock):
    for rotation, sense in (("ABC", -1), ("ACB", 1)):
        run = Run(transformer(group=f"{pair}{clock}", phase_rotation=rotation, duration_s=0.02))
        ratio = run.phasor("LV.VA") / run.phasor("HV.VA")
        assert ratio == approx(0.1 * np.exp(sense * 1j * clock * np.pi / 6), rel=2e-3)


def test_it_starts_in_steady_state_off_nominal_with_harmonics_and_a_cvt():
    load = {"load": {"harmonics_pct": {5: 20}, "unbalance_pct": (10, 0, -10)}}
    hv = {"vt": {"kind": "active_cvt"}, "ct": {"remanence_pu": (0.6, 0, -0.6)}}
    run = Run(
        transformer(hv=hv, lv=load, actual_frequency_hz=4000 / 83, front_end={"noise_pct": 0})
    )
    for name in ("HV.IA", "HV.VA", "LV.IB"):
        assert np.abs(run[name][:83] - run[name][83 * 20 : 83 * 21]).max() < 2e-3 * run.rms(name)


def test_harmonic_load_divides_between_the_load_and_the_supply():
    run = Run(transformer(lv={"load": {"current_pu": 1, "harmonics_pct": {5: 20}}}))
    load, supply = 0.95 + 5j * np.sin(np.arccos(0.95)), 0.015 + 5j * 0.149
    expected = 0.2 * abs(load / (load + supply))
    assert abs(run.phasor("LV.IA", harmonic=5)) / LV_A == approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("group", "fault", "lv_pu", "hv_pu"),
    [
        ("YNd1", "ABC", 1 / 0.15, 1 / 0.15),
        ("YNd1", "AB", 3**0.5 / 2 / 0.15, 1 / 0.15),
        ("Dyn11", "AG", 3 / (0.15 + 0.15 + 0.1), 3**0.5 / 0.4),
        ("YNyn0", "AG", 1 / 0.15, 1 / 0.15),
        ("YNa0", "AG", 1 / 0.15, 1 / 0.15),
    ],
)
def test_through_fault_currents_follow_symmetrical_components(group, fault, lv_pu, hv_pu):
    run = Run(transformer(event("external_fault", side="LV", type=fault), group=group))
    assert run.rms("LV.IA") / LV_A == approx(lv_pu, rel=3e-3)
    assert max(run.rms(f"HV.I{p}") for p in "ABC") / HV_A == approx(hv_pu, rel=3e-3)


def test_currents_into_an_earthed_star_sum_to_zero_unless_the_fault_is_inside():
    def spill_a(kind):
        run = Run(transformer(event(kind, side="LV"), group="Dyn1", lv={"neutral_ohm": (20, 0)}))
        assert run.rms("LV.IN") == approx(LV_V / 20, rel=0.01)
        return abs(sum(run.phasor(f"LV.I{p}") for p in "ABCN"))

    assert spill_a("external_fault") < 1
    assert spill_a("terminal_fault") == approx(LV_V / 20, rel=0.01)


def test_an_autotransformers_neutral_carries_the_difference():
    run = Run(transformer(event("external_fault", side="LV"), group="YNa0"))
    assert run.rms("HV.IN") == approx((LV_A - HV_A) / 0.15, rel=3e-3)


@pytest.mark.parametrize("to_tertiary_pct", [(20, 9), (35, 22), (8, 12), (20, 10)])
def test_three_windings_have_their_impedances_even_with_a_negative_star_leg(to_tertiary_pct):
    unit = {"tertiary_impedance_pct": to_tertiary_pct}
    for side, kv, pct in (("LV", 23, 10), ("TV", 11, to_tertiary_pct[0])):
        fault = event("external_fault", side=side, type="ABC")
        run = Run(transformer(fault, group="YNyn0d1", tv={}, unit=unit))
        assert run.rms(f"{side}.IA") == approx(100e3 / kv / 3**0.5 / (0.05 + pct / 100), rel=5e-3)


def test_a_three_limb_core_acts_like_a_weak_delta():
    unit = {"core": {"zero_sequence_pu": 1.0}}
    run = Run(transformer(event("external_fault"), group="YNy0", unit=unit, angle_deg=90))
    v0 = sum(run.phasor(f"HV.V{p}") for p in "ABC") / 3 / HV_V
    assert abs(v0) / (run.rms("HV.IN") / 3 / HV_A) == approx(1.05, rel=0.01)


@pytest.mark.parametrize("residual_pu", [0, 0.4, 0.8])
def test_the_first_inrush_peak_is_the_excess_flux_over_the_air_core_reactance(residual_pu):
    core = {"knee_pu": 1.2, "air_core_pu": 0.3, "residual_flux_pu": (residual_pu, 0, 0)}
    hv = {"source": {"impedance_pu": 0.05, "x_over_r": 200}}
    unit = {"core": core, "x_over_r": 200}
    run = Run(transformer(event("close", at_s=0.4), group="Ii0", hv=hv, unit=unit))
    peak_pu = run["HV.IA"].max() / (2**0.5 * 100e3 / 230)
    assert peak_pu == approx((2 + residual_pu - 1.2) / 0.35, rel=0.02)
    assert abs(run.between("HV.IA", 0, 0.4)).max() < 1e-6


def test_switching_off_leaves_flux_that_decides_the_next_inrush():
    def peak_pu(closing_s):
        events = event("open"), event("close", at_s=closing_s)
        return np.abs(Run(transformer(*events, group="Ii0"))["HV.IA"]).max() / (2**0.5 * 435)

    assert abs(peak_pu(0.3) - peak_pu(0.31)) > 1


def test_a_twins_inrush_drives_the_running_unit_into_saturation_the_other_way():
    twin = event("energise_twin", residual_flux_pu=(0.8, 0, 0))
    hv = {"source": {"impedance_pu": 0.15, "x_over_r": 5}}
    run = Run(transformer(twin, group="Ii0", hv=hv))
    assert np.abs(run.between("HV.IA", 0, 0.1)).max() < 5
    assert run["HV.IA"].min() < -100 < -10 * run["HV.IA"].max()


def test_overvoltage_draws_odd_harmonics_only():
    run = Run(transformer(event("voltage", to_pu=1.4, ramp_s=0.1), group="Dyn11"))
    first, second, fifth = (abs(run.phasor("HV.IA", harmonic=n)) for n in (1, 2, 5))
    assert first > 0.05 * HV_A
    assert fifth > 0.3 * first > 10 * second


@pytest.mark.parametrize(("side", "volts"), [("HV", HV_V), ("LV", LV_V)])
@pytest.mark.parametrize("turns_pct", [1, 10])
def test_shorted_turns_load_the_core_like_a_small_winding(side, volts, turns_pct):
    share, ohm = turns_pct / 100, volts**2 * 3 / 100e6
    fault = event(
        "turn_fault", side=side, turns_pct=turns_pct, leakage_pu=1, resistance_ohm=ohm * share**2
    )
    scenario = transformer(fault, group="YNyn0")
    winding_pu = 0.005 / share + (-0.005 if side == "HV" else 0.005 + 0.1j)
    expected_pu = 1 / abs(1 + 1j + winding_pu + 0.005 + 0.05j)
    assert Run(scenario).rms("HV.IA") / HV_A == approx(expected_pu, rel=0.015)
    assert scenario.idiff_pu() == approx(expected_pu * 2 / 3, rel=0.015)


@pytest.mark.parametrize("turns_pct", [10, 50])
def test_a_winding_earth_fault_behind_a_resistor_goes_with_the_square_of_its_turns(turns_pct):
    fault = event("winding_earth_fault", side="LV", turns_pct=turns_pct)
    scenario = transformer(fault, group="Dyn11", lv={"neutral_ohm": (LV_V / LV_A, 0)})
    share = turns_pct / 100
    assert Run(scenario).rms("LV.IN") / LV_A == approx(share, rel=0.01)
    assert scenario.idiff_pu() == approx(share**2 / 3**0.5, rel=0.01)


def test_earthing_a_whole_coil_is_a_terminal_fault():
    whole = Run(transformer(event("winding_earth_fault", side="LV", turns_pct=100), group="Dyn1"))
    terminal = Run(transformer(event("terminal_fault", side="LV"), group="Dyn1"))
    assert whole["HV.IA"] == approx(terminal["HV.IA"], abs=1)


def test_a_tap_step_changes_the_ratio_without_a_jolt():
    run = Run(transformer(event("tap", at_s=0.105, to_pct=5), lv=LOAD))
    for end_s, ratio in ((0.1, 10), (None, 10.5)):
        assert run.rms("LV.IA", end_s) / run.rms("HV.IA", end_s) == approx(ratio, rel=4e-3)
    assert np.abs(run["HV.IA"]).max() < 1.02 * 2**0.5 * run.rms("HV.IA", 0.1)


def test_a_fault_goes_out_at_a_current_zero_and_leaves_no_ringing():
    run = Run(transformer(event("external_fault", side="LV", type="BC", duration_s=0.083)))
    steepest = 2**0.5 * LV_A / 0.15 * 2 * np.pi / 80
    assert np.abs(np.diff(run["LV.IB"])).max() < steepest
    assert np.abs(run.between("LV.IB", 0.205, 1)).max() < 1
    assert np.abs(run["LV.VB"]).max() < 1.02 * 2**0.5 * LV_V


def test_a_frequency_ramp_ends_at_its_frequency():
    run = Run(transformer(event("frequency", to_hz=47, ramp_s=0.1), duration_s=1.3))
    assert np.count_nonzero(np.diff(run.between("HV.VA", 0.3, 1.3) > 0)) == 2 * 47


def test_a_fault_on_a_dead_transformer_begins_when_the_first_pole_closes():
    closing = event("close", at_s=0.2, scatter_ms=(3, 1, 2))
    scenario = transformer(closing, event("terminal_fault", at_s=0, type="ABC"))
    assert scenario.inception_s == approx(0.201)
    assert scenario.idiff_pu() == approx(1 / 0.05, rel=0.01)
    assert scenario.expectation() == "trip"


def test_only_a_fault_that_instruments_can_show_must_trip():
    assert transformer(event("external_fault")).expectation() == "no_trip"
    faint = event("turn_fault", turns_pct=1, resistance_ohm=10)
    assert transformer(faint).expectation() == "either"
