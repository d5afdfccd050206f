"""Plain plants with ideal instruments, whose answers can be worked out by hand."""

import numpy as np

from testset.plant.line.scenario import LineScenario
from testset.plant.transformer.scenario import TransformerScenario

IDEAL_CT = {"accuracy_class": "ideal"}
HV_A, LV_A = 100e3 / 230 / 3**0.5, 100e3 / 23 / 3**0.5
HV_V, LV_V = 230e3 / 3**0.5, 23e3 / 3**0.5
Z1, Z0 = 8 + 48j, 30 + 130j


def transformer(*events, group="YNd1", hv=None, lv=None, tv=None, unit=None, **top):
    """100 MVA, 230/23 kV and 10 % behind 5 %, all at X/R 10, so that impedances simply add."""
    ideal = {"ct": IDEAL_CT, "neutral_ct": IDEAL_CT}
    source = {"impedance_pu": 0.05, "x_over_r": 10}
    windings = [{"kv": 230, "source": source} | ideal | (hv or {}), {"kv": 23} | ideal | (lv or {})]
    if tv is not None:
        windings.append({"kv": 11} | ideal | tv)
    table = {"mva": 100, "vector_group": group, "impedance_pct": 10, "x_over_r": 10}
    return TransformerScenario.model_validate(
        {"transformer": table | {"windings": windings} | (unit or {}), "events": events}
        | {"front_end": {"preset": "ideal"}}
        | top
    )


def line(*events, local=None, remote=None, table=None, **top):
    """230 kV and 100 km, between sources like the line itself."""
    end = {"source": {"sir": 1, "x_over_r": 6}, "ct": IDEAL_CT}
    data = {"kv": 230, "length_km": 100, "z1_ohm": (8, 48), "z0_ohm": (30, 130)}
    ends = {"local": end | (local or {}), "remote": end | (remote or {})}
    return LineScenario.model_validate(
        {"line": data | ends | (table or {}), "events": events, "front_end": {"preset": "ideal"}}
        | top
    )


def event(kind, at_s=0.1, **keys):
    return {"kind": kind, "at_s": at_s} | keys


class Run:
    def __init__(self, scenario):
        waveforms = scenario.simulate()
        self.times_s, self.frequency_hz = waveforms.times_s, scenario.start_hz
        self.signals = {channel.id: channel.values for channel in waveforms.analog}

    def __getitem__(self, name):
        return self.signals[name]

    def between(self, name, from_s, to_s):
        return self[name][(self.times_s >= from_s) & (self.times_s < to_s)]

    def phasor(self, name, end_s=None, harmonic=1):
        """RMS, over the cycle before `end_s` or the record's end."""
        stop = np.searchsorted(self.times_s, end_s or np.inf)
        cycle = slice(stop - round(1 / self.frequency_hz / self.times_s[1]), stop)
        turn = np.exp(-2j * np.pi * harmonic * self.frequency_hz * self.times_s[cycle])
        return 2**0.5 * np.mean(self[name][cycle] * turn)

    def rms(self, name, end_s=None):
        return abs(self.phasor(name, end_s))
