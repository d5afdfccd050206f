"""Settings: what is refused, in what words, and that the examples load."""

import pytest

from node.settings import load_settings
from node.settings.origins import in_force
from tests.node import rig
from wire.errors import InputError

INPUT = '[inputs.X]\ngocb_ref = "G"\nzone = "T1"\naction = "block"\n[streams.HV]'


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mva", "MVA", "transformers.T1.MVA: unknown key: did you mean mva?"),
        ("mva = 100", "", "transformers.T1.mva: missing"),
        ("mva = 100", "mva = -1", "transformers.T1.mva: should be greater than"),
        ("mva = 100", "mva = nan", "transformers.T1.mva"),
        ("mva = 100", "mva = true", "mva: should be a number, not true"),
        ("mva = 100", "mva = 31,5", "write a decimal point"),
        ("mva = 100", "mva = 100 MVA", "leave out the unit"),
        ('"YNd1"', "\u201cYNd1\u201d", "straight quotes"),
        ('"YNd1"', "YNd1", "put text in quotes"),
        (
            "kv = 23\n",
            "kv = 23\nneutrl = 1\n",
            "windings[2].neutrl: unknown key: did you mean neutral?",
        ),
        ('"LV.IA"', '"VL.IA"', "there is no [streams.VL]"),
        ('"LV.IA"', '"LV.Ia"', "did you mean IA?"),
        ('"LV.IA"', '"IA"', "STREAM.CHANNEL"),
        ('"LV.IA"', '"HV.IA"', "twice"),
        ('"LV.IA"', '"LV.VA"', "'LV.VA' is a voltage, and is used as a current"),
        ("MU_LV", "MU_HV", "is also that of HV"),
        ('"MU_LV"', '"MU_LV"\nscale = { IX = 1 }', "scale names 'IX'"),
        ('"MU_LV"', '"MU_LV"\nsample_rate_hz = 100', "must be 480 or more"),
        ("= 60", '= 60\nmode = "maybe"', "mode: must be one of on, blocked"),
        ("= 60", "= 60\nformat = 2", "format: should be 1"),
        ("= 60", '= 60\nrecord."HV.IX" = 3', "'HV.IX' is not a signal"),
        ("[streams.HV]", INPUT.replace("T1", "T2"), "inputs.X: there is no zone 'T2'"),
        ("[streams.HV]", INPUT.replace("\n[s", '\nelements = ["9"]\n[s'), "no element '9'"),
        (rig.SETTINGS, "", "frequency_hz: missing"),
    ],
)
def test_bad_settings_get_the_place_and_the_cause(tmp_path, old, new, words):
    path = tmp_path / "relay.toml"
    assert old in rig.SETTINGS
    path.write_text(rig.SETTINGS.replace(old, new, 1))
    with pytest.raises(InputError) as refusal:
        load_settings(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert words in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_settings_saved_on_windows_read_the_same(tmp_path, encoding):
    text = "# Umspannwerk S\u00fcd\n" + rig.SETTINGS
    (tmp_path / "relay.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_settings(tmp_path / "relay.toml").model_dump() == rig.settings().model_dump()


def test_a_record_signal_may_go_without_quotes():
    assert rig.settings('[record]\nHV.IA = 4\n"HV.IB" = "x"').record == {"HV.IA": 4, "HV.IB": "x"}


def test_each_setting_in_force_has_its_origin():
    settings = rig.settings("[transformers.T1.trip]\nlatch = true")
    found = {(s.table, s.key): (s.value, s.origin) for s in in_force(settings)}
    assert found["transformers.T1.trip", "latch"] == (True, "file")
    assert found["transformers.T1.trip", "pulse_s"] == (0.1, "default")
    assert found["transformers.T1.windings[2]", "kv"] == (23, "file")
    assert found["transformers.T1.differential", "enabled"] == (True, "nameplate")
    assert found["streams.LV", "sample_rate_hz"] == (4800, "derived")
    assert ("", "zones") not in found


@pytest.mark.parametrize("path", sorted(rig.ROOT.glob("configs/*.toml")), ids=lambda p: p.name)
def test_the_examples_load(path):
    assert load_settings(path).zones
