"""CTs, CVTs and front ends against hand calculations and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from tests.testset.plant.plants import HV_A, HV_V, Run, event, line, transformer
from testset.plant.filters import FrontEnd, Sampling
from testset.plant.instruments import CurrentTransformer

OMEGA, STEP_S = 2 * np.pi * 50, 1 / 16000
LOAD = {"load": {"current_pu": 1}}


@pytest.mark.parametrize(("burden_pct", "remanence"), [(20, 0), (40, 0), (20, 0.6), (40, -0.5)])
def test_a_ct_saturates_when_the_volt_seconds_run_out(burden_pct, remanence):
    """The time to saturation of IEEE C37.110, with the sine term kept."""
    tau_s, times_s = 0.1, np.maximum(np.arange(-800, 4000) * STEP_S, 0)
    primary = 2**0.5 * 10e3 * (np.exp(-times_s / tau_s) - np.cos(OMEGA * times_s))
    ct = CurrentTransformer(primary_a=1000, burden_pct=burden_pct, remanence_pu=(remanence, 0, 0))
    secondary = ct.measure(primary, 0, 1000, Sampling(OMEGA * STEP_S, OMEGA * STEP_S))
    flux = OMEGA * tau_s * (1 - np.exp(-times_s / tau_s)) - np.sin(OMEGA * times_s)
    margin = 20 * 100 / burden_pct / 10 * (1 - remanence)
    collapsed_s = times_s[np.argmax(np.abs(primary - secondary) > 0.5 * 2**0.5 * 10e3)]
    assert collapsed_s == approx(times_s[np.argmax(flux > margin)], abs=0.003)


def test_a_ct_keeps_its_class_under_load_and_adds_the_errors_asked_for():
    ct = {"ratio_error_pct": (0, 2, 0), "angle_error_deg": (0, 1, 0), "burden_pct": 100}
    real, ideal = (Run(transformer(hv=hv, lv=LOAD)) for hv in ({"ct": ct}, {}))
    plain, skewed = (real.phasor(name) / ideal.phasor(name) for name in ("HV.IA", "HV.IB"))
    assert 1e-4 < abs(plain - 1) < 0.01
    assert skewed / plain == approx(1.02 * np.exp(1j * np.radians(1)), rel=3e-4)


def test_a_cvt_is_true_in_steady_state_and_lingers_after_a_collapse():
    def run(kind):
        return Run(line(event("fault", type="ABC", location_pct=0), local={"vt": {"kind": kind}}))

    wound, passive, active = map(run, ("wound", "passive_cvt", "active_cvt"))
    for cvt in (passive, active):
        assert cvt.phasor("LINE.VA", 0.1) == approx(wound.phasor("LINE.VA", 0.1), rel=2e-3)
        assert cvt.rms("LINE.VA") < 1e-3 * HV_V
    left = [np.abs(r.between("LINE.VA", 0.102, 1)).max() / 2**0.5 / HV_V for r in (passive, active)]
    assert left[0] == approx(0.08, rel=0.1)  # the divider's charge, cut off at a voltage zero
    assert 2 * left[0] < left[1] < 0.4
    assert np.abs(wound.between("LINE.VA", 0.102, 1)).max() < 10


@pytest.mark.parametrize(("rate_hz", "delay_ms"), [(720, 2.6), (2160, 0.9)])
def test_bimbhras_filter_delays_by_its_group_delay(rate_hz, delay_ms):
    front_end = FrontEnd(preset="bimbhra", noise_pct=0)
    assert 1e3 * front_end.group_delay_s(60, rate_hz) == approx(delay_ms, abs=0.05)
    ideal = line(frequency_hz=60, sample_rate_hz=rate_hz, duration_s=0.05)
    ratio = Run(ideal.changed(front_end=front_end)).phasor("LINE.VA") / Run(ideal).phasor("LINE.VA")
    assert -1e3 * np.angle(ratio) / (2 * np.pi * 60) == approx(delay_ms, abs=0.05)


@pytest.mark.parametrize(
    ("preset", "design"),
    [
        ("so", signal.cheby1(6, 3, 400, analog=True)),
        ("zacharias", signal.butter(5, 960, analog=True)),
    ],
)
def test_the_papers_filters_pass_harmonics_as_designed(preset, design):
    load = {"load": {"harmonics_pct": {5: 20, 7: 10}}}
    ideal = transformer(lv=load, frequency_hz=60, duration_s=0.2)
    filtered = Run(ideal.changed(front_end={"preset": preset, "noise_pct": 0, "bits": None}))
    _, gains = signal.freqs(*design, [60, 300])
    for order, gain in zip((1, 5), gains / abs(gains[0]), strict=True):
        ratio = filtered.phasor("LV.IA", None, order) / Run(ideal).phasor("LV.IA", None, order)
        assert ratio == approx(gain, rel=0.01)


def test_a_converter_rounds_and_clips():
    fault = event("terminal_fault", type="ABC")
    current = Run(transformer(fault, front_end={"preset": "zacharias"}))["HV.IA"]
    counts = current / (2**0.5 * 300 * 10 / 2048)
    assert counts == approx(counts.round())
    assert (counts.min(), counts.max()) == approx((-2048, 2047))


def test_noise_has_its_size_and_follows_the_seed():
    first, again, other = (
        Run(transformer(event("close", at_s=0.49), front_end={"noise_pct": 1}, seed=seed))["HV.IA"]
        for seed in (1, 1, 2)
    )
    assert first[:1900].std() == approx(0.01 * CurrentTransformer().rating_a(HV_A), rel=0.05)
    assert (first == again).all() and (first != other).all()
