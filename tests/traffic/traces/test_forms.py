"""Every form of trace file is recognised, and read to the same traffic."""

import bz2
import lzma
import random
import sys

import numpy as np
import pytest

from uavmec_gym.errors import UavMecError
from uavmec_gym.traffic.traces import read_trace

BINARY_FORMS = ("parquet", "sumo-gzip")
ONE_STEP = '<fcd-export>\n<timestep time="0">{}</timestep></fcd-export>'


def test_one_pattern_in_any_form_gives_the_same_episodes(traces, form):
    scenario = traces.of_form(form)
    trace = read_trace(scenario.traffic)
    assert (trace.vehicles, len(trace.tape_s), trace.duration_s) == (8, len(traces.pattern()), 40)
    assert trace.median_speed_mps == pytest.approx(12, abs=0.03)
    tolerance_m = 0.02 if form.startswith("geo") else 1e-6
    expected = traces.episodes(traces.of_form("table"))
    np.testing.assert_allclose(traces.episodes(scenario), expected, atol=tolerance_m, rtol=0)


def test_row_order_and_ids_change_nothing(traces, form):
    rows = [(t, 1000 - 7 * k, x, y) for t, k, x, y in traces.pattern()]
    if not form.startswith("ns2"):
        random.Random(0).shuffle(rows)
    expected = traces.episodes(traces.of_form(form))
    np.testing.assert_array_equal(traces.episodes(traces.of_form(form, rows)), expected)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: bz2.compress(text.replace("\n", "\n\n").encode("utf-16-be")),
        lambda text: lzma.compress(text.replace("a test", "Zoë").encode("cp1252")),
    ],
    ids=["bom-crlf", "utf-16", "empty-rows-bz2", "cp1252-xz"],
)
@pytest.mark.parametrize("form", ["sumo-xml", "sumo-csv", "ngsim-18", "ns2-commands", "geo-log"])
def test_encoding_and_compression_change_nothing(traces, form, save):
    text = traces.written(form)
    np.testing.assert_array_equal(traces.read(save(text)).place_m, traces.read(text).place_m)


@pytest.mark.parametrize("form", ["table", "ngsim-header", "interaction", "geo-log"])
def test_a_european_spreadsheet_changes_nothing(traces, form):
    text = traces.written(form)
    saved = "Traffic count;;\n;;\n" + text.upper().replace(",", ";").replace(".", ",")
    np.testing.assert_array_equal(traces.read(saved).place_m, traces.read(text).place_m)


def test_people_and_empty_steps_are_counted_as_skipped(traces):
    assert traces.read(traces.written("sumo-csv")).skipped == {
        "a time step with no vehicle": 1,
        "a person or a container, not a vehicle": 2,
    }
    assert sum(traces.read(traces.written("sumo-xml")).skipped.values()) == 41


def test_sumo_xml_counts_the_rows_that_lack_a_value_as_a_table_does(traces):
    faulty = [
        '<timestep time="41"><vehicle id="flow.1" x="nan" y="1"/>',
        '<vehicle id="" x="1" y="1"/></timestep>',
        '<vehicle id="flow.2" x="1" y="1"/></fcd-export>',
    ]
    text = traces.written("sumo-xml").replace("</fcd-export>", "\n".join(faulty))
    trace, last = traces.read(text), text.count("\n")
    traces.assert_pattern(trace)
    for line, what in enumerate(("position", "id", "time"), last - 2):
        assert trace.skipped[f"no {what} (first in row {line})"] == 1


def test_highd_takes_its_frame_rate_from_the_meta_file(traces):
    path = traces.save(traces.written("highd"), "07_tracks.csv")
    with pytest.raises(UavMecError, match=r"traffic\.frame_rate_hz"):
        traces.read(path)
    traces.save("id,frameRate,locationId\n7,50,2\n", "07_recordingMeta.csv")
    assert traces.read(path).duration_s == 20


def test_ngsim_sites_in_one_file_never_meet(traces):
    header, *rows = traces.written("ngsim-header").splitlines()
    lines = [f"{header},Location", *(f"{row},{site}" for site in ("i-80", "us") for row in rows)]
    trace = traces.read("\n".join(lines))
    assert trace.vehicles == 16
    assert trace.last_s[:8].max() < trace.first_s[8:].min()


def test_settings_name_columns_and_units(traces):
    rows = [(y / 0.3048, f"bus {k}", t / 60, x / 0.3048) for t, k, x, y in traces.pattern()]
    expected = traces.read(traces.written("table"))
    choices = {
        "Hoch,Wagen,Zeit,Rechts": {"time": "zeit", "id": "Wagen", "x": "Rechts", "y": "Hoch"},
        "": {"time": 3, "id": 2, "x": 4, "y": 1},
    }
    for header, columns in choices.items():
        text = traces.table(header, rows)
        with pytest.raises(UavMecError, match=r"traffic\.columns\.time"):
            traces.read(text)
        trace = traces.read(text, columns=columns, length_unit="ft", time_unit="min")
        np.testing.assert_allclose(trace.place_m, expected.place_m, atol=1e-6)
        np.testing.assert_allclose(trace.tape_s, expected.tape_s, atol=1e-5)


def test_the_columns_named_for_a_table_leave_sumos_xml_alone(traces):
    traces.assert_pattern(traces.read(traces.written("sumo-xml"), columns={"time": "Zeit"}))


@pytest.mark.parametrize("form", ["sumo-xml", "ns2-samples"])
def test_units_apply_to_forms_that_cannot_name_them(traces, form):
    rows = [(t / 2, k, x / 0.3048, y / 0.3048) for t, k, x, y in traces.pattern()]
    trace = traces.read(traces.written(form, rows), length_unit="ft", time_unit="min")
    assert trace.duration_s == 20 * 60
    np.testing.assert_allclose(trace.place_m, traces.read(traces.written(form)).place_m, atol=1e-6)


def test_a_misspelt_column_gets_a_suggestion(traces):
    with pytest.raises(UavMecError, match="did you mean 'time'"):
        traces.read(traces.written("table"), columns={"time": "tiem"})


def test_latitude_or_longitude_first_is_asked_unless_the_range_tells(traces):
    with pytest.raises(UavMecError, match=r"traffic\.coordinates"):
        traces.read(traces.written("geo-points"))
    rows = traces.in_degrees(traces.pattern())
    for order in (1, -1):
        far_east = [(t, k, *(lon + 105, lat)[::order]) for t, k, lon, lat in rows]
        trace = traces.read(traces.table("time,id,x,y", far_east))
        assert trace.origin_deg == pytest.approx((116, 46), abs=0.01)


def test_a_trace_may_cross_the_date_line(traces):
    rows = [(t, k, (a + 349) % 360 - 180, b) for t, k, a, b in traces.in_degrees(traces.pattern())]
    trace = traces.read(traces.table("time,id,lon,lat", rows))
    assert (len(trace.first_s), round(trace.median_speed_mps)) == (8, 12)


@pytest.mark.parametrize(
    ("header", "time_scale", "length_scale", "setting"),
    [
        ("time,id,x,y", 1, 6, "length_unit"),
        ("time,id,x,y", 1000, 1, "time_unit"),
        ("time,id,x,y", 1 / 86400, 1, "time_unit"),
        ("time,id,Local_X,Local_Y", 1, 1, "length_unit"),
        ("time,id,x,y", 3600, 3600, "max_gap_s"),
        ("time,id,lat,lon", 1, 10, "coordinates"),
    ],
)
def test_doubtful_units_name_the_setting(traces, header, time_scale, length_scale, setting):
    rows = [(t * time_scale, k, x * length_scale, y) for t, k, x, y in traces.pattern()]
    with pytest.raises(UavMecError, match=rf"traffic\.{setting}"):
        traces.read(traces.table(header, rows))


def test_ngsim_converted_to_metres_is_not_scaled_unasked(traces):
    with pytest.raises(UavMecError, match="suggest metres"):
        traces.read(traces.written("ngsim-header").replace(",14.3,", ",4.4,"))


def test_ns2_nodes_stop_on_arrival_turn_when_told_and_jump(traces):
    trace = traces.read(
        "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(0) set Z_ 0\n$god_ set-dist 0 1 2\n"
        '$ns_ at 0 "$node_(0) setdest 100 0 10"\n'
        '$ns_ at 20 "$node_(0) setdest 100 500 5"\n'
        '$ns_ at 30 "$node_(0) setdest 0 50 10"\n'
        '$ns_ at 50 "$node_(0) set X_ 900"\n$ns_ at 50 "$node_(0) set Y_ 0"\n'
        '$ns_ at 50 "$node_(0) setdest 900 100 10"\n'
    )
    places = trace.places_m(np.array([0]), np.array([5.0, 15, 30, 35, 45]))
    np.testing.assert_allclose(places[:, 0], [50, 100, 100 + 50j, 50 + 50j, 50j])
    assert trace.first_s.tolist() == [0, 50]
    assert trace.duration_s == 60


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><fcd-export>&b;</fcd-export>', "entities"),
        ('<fcd-export>\n<timestep time="0">', "cut short"),
        ("<routes/>", "fcd-output"),
        ("<fcd-export/>", "no vehicle"),
        ('<fcd-export>\n<timestep time="0"><vehicle id="a" y="1"/>', "line 2.*'x'"),
        (ONE_STEP.format('<vehicle id="a" x="east" y="1"/>'), "line 2.*not a number"),
        (ONE_STEP.format('<vehicle id="a" x="inf" y="1"/>'), "line 2.*infinite"),
        ("<fcd-export>" + "<a>" * 100, "nest"),
        ('\n$ns_ at 1 "$node_(0) setdest 1 $y 3"', "line 2"),
        ("$node_(0) set X_ 1", "set both"),
        ("time,id,x,y\n", "no rows"),
        ("time,id,x,y\n0,a,1,2\n1,a,about 3,4", "line 3, column 'x'"),
        ("time,id,x,y\n0,a,1,2\n1,a,1e20,4", "beyond"),
        ("", "empty"),
        (b"\x1f\x8b\x08\x00", "cut short"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(traces, content, message):
    with pytest.raises(UavMecError, match=message):
        traces.read(content)


def test_a_damaged_file_never_crashes(traces, form):
    rng = random.Random(0)
    content = traces.written(form, traces.pattern(3, 8))
    data = content if form in BINARY_FORMS else content.encode()
    for _ in range(25):
        start = rng.randrange(len(data))
        junk = rng.choice([b"", b'"', b",", b";", b"\n", b"-", b"9", b"\0", b":", b"e9"])
        end = start + rng.choice([0, 1, 20, len(data)])
        try:
            trace = traces.read(data[:start] + junk + data[end:])
        except UavMecError:
            continue
        assert np.isfinite(trace.place_m).all()
        assert (np.diff(trace.tape_s) > 0).all()


def test_a_file_past_the_limit_is_refused(traces, form, monkeypatch):
    monkeypatch.setattr("uavmec_gym.files.decoding.MAX_ROWS", 100)
    monkeypatch.setattr("uavmec_gym.files.decoding._ROWS_TO_PROJECT_FROM", 50)
    with pytest.raises(UavMecError, match="the limit is 100"):
        read_trace(traces.of_form(form).traffic)


def test_parquet_names_its_extra(traces, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(UavMecError, match='pip install "pyarrow'):
        traces.read(b"PAR1")
