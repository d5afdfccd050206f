"""24 against its curve."""

import pytest

from tests.logic.transformer.rig import Rig, nameplate, only

QUICK = only(volts_per_hertz={"delay_at_140_s": 0.3, "least_delay_s": 0.2, "cooling_s": 30})


@pytest.mark.parametrize(
    ("voltage", "actual_hz", "expected_s"),
    [(1.4, 50, 0.3), (1.25, 50, 1.2), (1.15, 46, 1.2), (1.8, 50, 0.2), (1.2, 55, None)],
)
def test_the_time_follows_volts_over_hertz(voltage, actual_hz, expected_s):
    rig = Rig(nameplate(voltages=True, **QUICK), 1.8, actual_hz=actual_hz)
    rig.voltage[1] = rig.balanced(1) + rig.balanced(voltage - 1, from_s=0.2)
    assert rig.run().trip_s == (expected_s and pytest.approx(0.21 + expected_s, abs=0.015))


def test_heat_is_remembered_between_bouts():
    rig = Rig(nameplate(voltages=True, **QUICK), 1)
    rig.voltage[1] = rig.balanced(1) + rig.balanced(0.4, 0, 0.1, 0.3) + rig.balanced(0.4, 0, 0.6)
    assert rig.run().trip_s == pytest.approx(0.72, abs=0.015)


def test_a_displaced_neutral_is_not_over_excitation():
    rig = Rig(nameplate(voltages=True, **QUICK))
    rig.voltage[1] = rig.balanced(1) - rig.wave(1)
    assert not rig.run().verdicts("volts_per_hertz")["started"].any()
