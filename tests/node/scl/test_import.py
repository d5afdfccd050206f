import json
import tomllib

import pytest

from node.scl.streams import import_streams
from node.settings.tables import Stream
from node.stream_tables import stream_tables
from wire.errors import InputError


def entries(kind, name, prefixes):
    return "".join(
        f'<FCDA ldInst="MU" prefix="{prefix}" lnClass="{kind}" lnInst="{n}" '
        f'doName="{name}" fc="MX"/>'
        for n, prefix in enumerate(prefixes, 1)
    )


SCL = f"""<?xml version="1.0" encoding="UTF-8"?>
<SCL xmlns="http://www.iec.ch/61850/2003/SCL">
<Communication><SubNetwork><ConnectedAP iedName="Süd">
<SMV ldInst="MU" cbName="cb"><Address><P type="APPID">401A</P>
<P type="MAC-Address">01-0C-CD-04-00-01</P><P type="VLAN-ID">00A</P></Address></SMV>
</ConnectedAP></SubNetwork></Communication>
<IED name="Süd"><AccessPoint><Server><LDevice inst="MU"><LN0>
<DataSet name="ds">{entries("TVTR", "Vol", ["U01C", "U01B", "U01A"])}
{entries("TCTR", "Amp", ["I01A", "I01B", "I01C", "I02A", "I02B", "I02C", "I03N", "I04N"])}</DataSet>
<SampledValueControl name="cb" datSet="ds" smvID="Süd&quot;&lt;1" confRev="7" smpRate="256"/>
</LN0><LN prefix="I01A" lnClass="TCTR" inst="1" lnType="ct"/></LDevice></Server></AccessPoint></IED>
<DataTypeTemplates><LNodeType id="ct"><DO name="Amp" type="sav"/></LNodeType>
<DOType id="sav"><DA name="instMag" fc="MX" type="av"/><DA name="q" fc="MX"/>
<DA name="sVC" fc="CF" type="svc"/></DOType><DAType id="av"><BDA name="i"/></DAType>
<DAType id="svc"><BDA name="scaleFactor"><Val>0.001</Val></BDA></DAType></DataTypeTemplates></SCL>
"""


@pytest.fixture
def imported(tmp_path):
    def imported(text=SCL, encoding="utf-8", frequency_hz=50):
        (tmp_path / "a.scd").write_bytes(text.encode(encoding))
        tables, refusals = import_streams(tmp_path / "a.scd", frequency_hz)
        streams = list(tomllib.loads(stream_tables(tables)).get("streams", {}).values())
        for stream in streams:
            Stream.model_validate(stream)
        return streams, refusals

    return imported


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SCL, "utf-8"),
        (SCL.replace("\n", "\r\n"), "utf-16"),
        ("\n" + SCL, "utf-8-sig"),
        (SCL, "cp1252"),
        (SCL.replace("UTF-8", "IBM850"), "cp850"),
        (SCL.replace(' xmlns="http://www.iec.ch/61850/2003/SCL"', ""), "utf-8"),
    ],
)
def test_the_data_set_gives_the_order_however_the_file_was_saved(imported, text, encoding):
    channels = ["VC", "VB", "VA", "IA", "IB", "IC", "IA2", "IB2", "IC2", "IX1", "IX2"]
    table = {"sv_id": 'Süd"<1', "app_id": 0x401A, "conf_rev": 7, "sample_rate_hz": 12800}
    assert imported(text, encoding) == ([{**table, "channels": channels}], [])


def test_a_rate_by_the_cycle_needs_the_frequency(imported):
    assert "sample_rate_hz" not in imported(frequency_hz=None)[0][0]
    level = '<Substation><VoltageLevel nomFreq="60"/></Substation><Communication>'
    (table,), _ = imported(SCL.replace("<Communication>", level), frequency_hz=None)
    assert table["sample_rate_hz"] == 15360


def test_a_scale_that_is_not_the_standard_one(imported):
    assert imported(SCL.replace("0.001", "0.01"))[0][0]["scale"] == {"IA": 0.01}


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('datSet="ds"', 'datSet="gone"', "'gone' is not in the file"),
        ('type="MAC-Address"', 'type="IP"', "routed"),
        ('BDA name="i"', 'BDA name="f"', "sent as instMag.f, q"),
        ('<DA name="q" fc="MX"/>', '<DA name="q" fc="MX"/><DA name="t" fc="MX"/>', "q, t"),
        ('lnClass="TVTR"', 'lnClass="MMXU"', "not a sampled current or voltage"),
        ('smpRate="256"', 'smpRate="2"', "100 samples a second"),
        ('smpRate="256"', 'smpRate="9" smpMod="SecPerSmp"', "holds no waveform"),
        ("<SampledValueControl", "<Private", "control block is not in the file"),
    ],
)
def test_an_unusable_stream_gets_its_reason(imported, old, new, reason):
    tables, (refusal,) = imported(SCL.replace(old, new))
    assert tables == [] and reason in refusal


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE SCL [<!ENTITY a "aaaa">]><SCL>&a;</SCL>', "entities"),
        (SCL[:400], "line 8: not well-formed"),
        ("", "not well-formed"),
        ("<html/>", "root <html>"),
    ],
)
def test_bad_files(imported, text, cause):
    with pytest.raises(InputError, match=cause):
        imported(text)


def test_an_outside_dtd_is_not_read(imported, tmp_path):
    (tmp_path / "a.dtd").write_text("not a DTD, so reading it would fail")
    doctype = f'<!DOCTYPE SCL SYSTEM "{tmp_path}/a.dtd"><SCL '
    assert imported(SCL.replace("<SCL ", doctype)) == imported()


def test_every_stream_in_vendors_files_is_imported_or_explained(shared):
    usable = 0
    for name, expected in json.loads((shared / "scl/expected.json").read_text()).items():
        tables, refusals = import_streams(shared / "scl" / name, None)
        if tables:
            assert [table.sv_id for table in tables] == expected["sv_ids"]
            usable += 1
        else:
            assert all(any(sv_id in r for r in refusals) for sv_id in expected["sv_ids"])
    assert usable == 3
