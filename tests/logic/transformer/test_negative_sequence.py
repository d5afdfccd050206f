"""87Q and 87QE: the worked values of Zacharias, and the false trips that are cured."""

import numpy as np
import pytest

from logic.phasor import rotator, sequence
from logic.transformer.zacharias import currents_agree, voltages_differ
from tests.logic.transformer.rig import Rig, nameplate, only


def negative(sizes, degrees=(0, -120, 120)):
    return sequence(*(sizes * np.exp(1j * np.radians(degrees))), rotator("ABC").conjugate())


def test_the_worked_currents_of_section_2_3():
    primary_a = negative(np.array([1326.3, 1326.3, 1369.6]), (14.9538, -105.0462, 135.1406))
    assert abs(primary_a) == pytest.approx(14.5, abs=0.05)
    secondary_a = 2.514 * np.exp(1j * np.radians(-15.0174))
    in_phase_a = abs(primary_a) * np.exp(1j * np.radians(-15.0174))
    assert currents_agree(in_phase_a, secondary_a, 60)
    for degrees, agree in ((59, True), (-61, False), (180, False)):
        assert (
            currents_agree(in_phase_a, secondary_a * np.exp(1j * np.radians(degrees)), 60) == agree
        )


def test_the_worked_voltages_of_section_2_4():
    ratio = 22.99 / 132.79
    primary_kv = abs(negative(np.array([22.9929, 22.9929, 21.8218])))
    secondary_kv = abs(negative(ratio * np.array([132.715, 132.715, 116.346])))
    assert (primary_kv, secondary_kv) == pytest.approx((0.390, 0.945), abs=0.001)
    assert voltages_differ(primary_kv, secondary_kv, 0.230, 20)
    healthy_kv = abs(negative(ratio * 132.715 * np.array([1, 1, 1.01])))
    assert healthy_kv == pytest.approx(0.077, abs=0.001)
    assert not voltages_differ(0.0, healthy_kv, 0.230, 20)
    assert not voltages_differ(5.0, 5.9, 0.230, 20)


def with_87q(original=False, **options):
    tables = only("external_fault", negative_sequence={"original": original})
    return Rig(nameplate(voltages=True, **tables), **options)


@pytest.mark.parametrize("original", [False, True])
@pytest.mark.parametrize("voltage_dip", [0, 1])
def test_the_worked_voltages_trip_an_energised_unit(original, voltage_dip):
    rig = with_87q(original)
    rig.voltage[:2] = rig.balanced(1)
    rig.voltage[:2, 2] *= 1 - voltage_dip * np.array([[0.051], [0.123]])
    rig.current[0] = rig.one_limb(0.03, phase=2)
    assert (rig.run().trip_s is not None) == bool(voltage_dip)


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
@pytest.mark.parametrize("phase", range(3))
def test_standing_ct_error_does_not_set_the_sensitivity(rotation, phase):
    rig = with_87q(rotation=rotation)
    rig.carry(rig.balanced(1)).current[0] *= np.array([[1.12], [1.08], [1.1]])
    rig.current[0] += rig.one_limb(0.02, -80, 0.3, phase)
    assert 0.3 < rig.run().trip_s < 0.37
    assert rig.phases == 1 << phase


def test_a_cycle_and_a_half_of_load_is_reference_enough():
    rig = with_87q()
    rig.carry(rig.balanced(1)).current[0] += rig.one_limb(0.02, -80, 0.03)
    assert 0.03 < rig.run().trip_s < 0.1


def test_a_fault_that_was_there_before_the_relay_started_trips_on_the_whole_current():
    rig = with_87q()
    rig.carry(rig.balanced(0.7)).current[0] += rig.one_limb(0.12)
    assert rig.run().trip_s < 0.07


def test_tap_steps_and_unbalanced_load_through_unequal_cts_do_not_trip():
    rig = Rig(seconds=1)
    rig.carry(rig.balanced(0.2) + rig.balanced(0.7, from_s=0.2) + rig.one_limb(0.4, from_s=0.4))
    rig.current[0] *= np.array([[1.09], [1.07], [1.08]])
    for phase, at_s in enumerate((0.7, 0.71, 0.72)):
        rig.current[0, phase] *= 1 + 0.0125 * (rig.times > at_s)
    assert rig.run().trip_s is None


@pytest.mark.parametrize("original", [False, True])
def test_a_voltage_transient_during_inrush_trips_only_the_published_scheme(original):
    rig = with_87q(original)
    rig.voltage[:2] = rig.balanced(1, from_s=0.1)
    rig.voltage[0, 0] += rig.wave(0.2, from_s=0.1, to_s=0.25)
    rig.current[0] = rig.inrush((0.8, -0.4, -0.4))
    assert (rig.run().trip_s is not None) == original


@pytest.mark.parametrize("original", [False, True])
def test_one_saturating_limb_trips_only_the_published_scheme(original):
    rig = with_87q(original)
    magnetising = rig.inrush((0.5, 0, 0), 0.2)
    rig.carry(rig.balanced(0.5)).current[:2] += magnetising / 2  # fed from both sides
    assert (rig.run().trip_s is not None) == original


@pytest.mark.parametrize(("size", "within_s"), [(0.03, 0.12), (0.3, 0.025)])
@pytest.mark.parametrize("phase", range(3))
def test_87qe_finds_shorted_turns_under_inrush_many_times_their_size(size, within_s, phase):
    rig = Rig(nameplate(**only("turn_fault")))
    rig.current[0] = rig.inrush((1, -0.5, -0.5)) + rig.one_limb(size, -120 * phase, 0.2, phase)
    assert 0.2 < rig.run().trip_s < 0.2 + within_s
    assert rig.phases == 1 << phase


def test_87qe_ignores_a_balanced_load_inside_the_zone():
    rig = Rig()
    rig.current[0] = rig.inrush((1, -0.5, -0.5)) + rig.balanced(0.05, 90, 0.1)
    assert rig.run().trip_s is None
