"""87N on waveforms written by hand."""

import pytest

from logic.port import NEUTRAL
from tests.logic.transformer.rig import Rig, nameplate, only


def with_87n(group="YNyn0"):
    rig = Rig(nameplate(group, neutral=True, **only("earth_fault", "external_fault")))
    return rig.carry(rig.balanced(0.6))


@pytest.mark.parametrize(("size", "trips"), [(0.07, False), (0.09, True), (5, True)])
def test_a_fault_near_the_star_point_shows_in_the_neutral_alone(size, trips):
    rig = with_87n()
    rig.neutral += rig.wave(size, from_s=0.2)
    assert (rig.run().trip_s is not None) == trips
    assert not trips or (0.2 < rig.trip_s < 0.225 and rig.phases == NEUTRAL)


@pytest.mark.parametrize("clipped", ["none", "phase", "neutral"])
def test_an_earth_fault_outside_is_held_whichever_ct_saturates(clipped):
    rig = with_87n()
    fault = rig.wave(6, 90, 0.2)
    spoilt = fault * (rig.angle % 3.14159265 < 1)
    rig.current[0, 0] -= spoilt if clipped == "phase" else fault
    rig.neutral += spoilt if clipped == "neutral" else fault
    assert rig.run().trip_s is None


def test_a_false_sum_without_neutral_current_does_not_trip():
    rig = with_87n()
    rig.current[0, 0] += rig.wave(3, from_s=0.2)
    assert rig.run().trip_s is None


@pytest.mark.parametrize(("group", "trips"), [("YNa0", False), ("YNyn0", True)])
def test_an_autotransformer_has_one_zone_for_both_windings(group, trips):
    rig = with_87n(group)
    rig.current[0, 0] += rig.wave(1, from_s=0.2)
    rig.current[1, 0] -= rig.wave(1, from_s=0.2)  # four times the amperes
    rig.neutral += rig.wave(3, from_s=0.2)
    assert (rig.run().trip_s is not None) == trips
