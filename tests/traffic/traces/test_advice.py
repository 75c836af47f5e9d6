"""Doing what a refusal says leads to the right traffic."""

import csv
import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from uavmec_gym import write_trace
from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario.loading import parse_overrides
from uavmec_gym.traffic.episodes import draw_episode
from uavmec_gym.traffic.traces.summary import trace_warnings

FOOT_M = 0.3048


def degrees(x, y):
    return 11 + x / 77_463.3, 46 + y / 111_151.3


def typed(settings):
    return parse_overrides(f"{key}={value}" for key, value in settings.items())


def on_own_clock(t, k, x, y):
    return t - 2 * (k - 1) + k % 2, k, 10 * t, x, y


# Each file, and what its owner knows of it. A message must offer that, in those words.
DOUBTS = {
    "feet, by the speed in m/s": (
        "t,id,x,y,speed",
        lambda t, k, x, y: (t, k, x / FOOT_M, y / FOOT_M, 12.0),
        {"length_unit": "ft"},
    ),
    "feet, by the velocity in mph": (
        "t,id,x,y,vx (mph),vy (mph)",
        lambda t, k, x, y: (t, k, x / FOOT_M, y / FOOT_M, 26.8, 0.0),
        {"length_unit": "ft"},
    ),
    "feet, by the length of a car": (
        "t,id,x,y,length",
        lambda t, k, x, y: (t, k, x / FOOT_M, y / FOOT_M, 15.0),
        {"length_unit": "ft"},
    ),
    "feet, by the degrees beside them": (
        "t,id,x,y,lon,lat",
        lambda t, k, x, y: (t, k, x / FOOT_M, y / FOOT_M, *degrees(x, y)),
        {"coordinates": "xy", "length_unit": "ft"},
    ),
    "an accelerometer beside degrees": (
        "t,id,x,y,lon,lat",
        lambda t, k, x, y: (t, k, t % 2, 0, *degrees(x, y)),
        {"coordinates": "lon-lat"},
    ),
    "NGSIM in metres": (
        "Frame_ID,Vehicle_ID,Local_X,Local_Y,v_Length",
        lambda t, *rest: (10 * t, *rest, 4.5),
        {"length_unit": "m"},
    ),
    "a spreadsheet's days": (
        "t,id,x,y",
        lambda t, *rest: (f"{45_322 + t / 86_400}", *rest),
        {"time_unit": "day"},
    ),
    "feet and milliseconds at once": (
        "t,id,x,y,speed",
        lambda t, k, x, y: (1000 * t, k, x / FOOT_M, y / FOOT_M, 12.0),
        {"length_unit": "ft", "time_unit": "ms"},
    ),
    "an id in another language, beside a camera's": (
        "t,Wagen,x,y,device_id",
        lambda *row: (*row, "cam"),
        {"columns.id": "Wagen"},
    ),
    "nanoseconds": ("t,id,x,y", lambda t, *rest: (10**9 * t, *rest), {"time_unit": "ns"}),
    "only bicycles": ("t,id,x,y,class", lambda *row: (*row, "bicycle"), {"classes": "all"}),
    "centimetres": ("t,id,x,y", lambda t, k, x, y: (t, k, 100 * x, 100 * y), {"length_unit": "cm"}),
    "kilometres": ("t,id,x,y", lambda t, k, x, y: (t, k, x / 1e3, y / 1e3), {"length_unit": "km"}),
    "milliseconds": ("t,id,x,y", lambda t, *rest: (1000 * t, *rest), {"time_unit": "ms"}),
    "milliseconds, after naming the metres": (
        "t,id,local_x,local_y",
        lambda t, *rest: (1000 * t, *rest),
        {"length_unit": "m", "time_unit": "ms"},
    ),
    "frames": ("frame,id,x,y", lambda t, *rest: (30 * t, *rest), {"frame_rate_hz": "30"}),
    "frames called time": (
        "time,id,x,y,speed",
        lambda t, *rest: (25 * t, *rest, 12.0),
        {"frame_rate_hz": "25"},
    ),
    "a speed column that is wrong": (
        "t,id,x,y,speed",
        lambda *row: (*row, 2.0),
        {"time_unit": "s"},
    ),
    "two clocks": (
        "time,id,frame,x,y",
        on_own_clock,
        {"columns.time": "frame", "frame_rate_hz": "10"},
    ),
    "an id that numbers each time's rows": (
        "t,id,uid,x,y",
        lambda t, k, x, y: (t, (k + t) % 8, k, x, y),
        {"columns.id": "uid"},
    ),
    "an id in another language": ("t,Wagen Nr.,x,y", lambda *row: row, {"columns.id": "2"}),
    "no header": (
        "",
        lambda t, k, x, y: (y, k, t, x),
        {"columns.time": "3", "columns.x": "4", "columns.y": "1", "columns.id": "2"},
    ),
    "metres headed as degrees": (
        "t,id,longitude,latitude",
        lambda t, k, x, y: (t, k, x + 900, y + 900),
        {"coordinates": "xy"},
    ),
    "degrees beside a height in feet": (
        "t,id,x,y,alt_ft",
        lambda t, k, x, y: (t, k, *degrees(x, y), 30),
        {"coordinates": "lon-lat"},
    ),
    "swapped headers": (
        "t,id,lat,lon",
        lambda t, k, x, y: (t, k, degrees(x, y)[0] + 105, degrees(x, y)[1]),
        {"coordinates": "lat-lon", "columns.x": "lon", "columns.y": "lat"},
    ),
    "dates": (
        "time,id,x,y",
        lambda t, *rest: (
            f"{datetime(2024, 2, 1, 23, 59, 40) + timedelta(0, t):%d/%m/%Y %X}",
            *rest,
        ),
        {"date_order": "day-first"},
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_following_the_messages_gives_the_right_traffic(traces, name):
    header, cells, truth = DOUBTS[name]
    path = traces.save(traces.table(header, [cells(*row) for row in traces.pattern()]))
    settings = {}
    while settings != truth:
        with pytest.raises(UavMecError) as error:
            traces.read(path, **typed(settings))
        offered = re.findall(r"traffic\.([\w.]+)=([\w-]+)", str(error.value))
        new = {k: truth[k] for k, v in offered if k in truth and v in (truth[k], "COLUMN", "RATE")}
        assert new.keys() - settings.keys(), error.value
        settings |= new
    traces.assert_pattern(traces.read(path, **typed(settings)))


# A file, what the message asks for, and the file after doing that.
EDITS = {
    "a unit in the cells": (
        ("t,id,x,y", lambda t, k, x, y: (t, k, f"{x / FOOT_M} ft", y / FOOT_M)),
        r"in the header alone, as in 'name \(ft\)'",
        ("t,id,x (ft),y", lambda t, k, x, y: (t, k, x / FOOT_M, y / FOOT_M)),
    ),
    "compass letters": (
        ("t,id,lon,lat", lambda t, k, *p: (t, k, f"{100 - degrees(*p)[0]}W", degrees(*p)[1])),
        "make south and west negative",
        ("t,id,lon,lat", lambda t, k, *p: (t, k, degrees(*p)[0] - 100, degrees(*p)[1])),
    ),
    "radians": (
        ("t,id,lon,lat", lambda t, k, *p: (t, k, *map(str, np.radians(degrees(*p))))),
        "name their columns lon_rad and lat_rad",
        ("t,id,lon_rad,lat_rad", lambda t, k, *p: (t, k, *map(str, np.radians(degrees(*p))))),
    ),
    "one name twice": (
        ("t,id,x,y,x", lambda *row: (*row, 0)),
        "columns 3 and 5 .* rename one",
        ("t,id,x,y,old_x", lambda *row: (*row, 0)),
    ),
    "a separator in a cell": (
        ("t,id,x,y,town", lambda *row: (*row, "Rome, Italy")),
        "with quotes around",
        ("t,id,x,y,town", lambda *row: (*row, '"Rome, Italy"')),
    ),
    "rounded times": (
        ("t,id,x,y", lambda t, *rest: (t // 10 * 10, *rest)),
        "save them with all digits",
        ("t,id,x,y", lambda *row: row),
    ),
}


@pytest.mark.parametrize("name", EDITS)
def test_editing_the_file_as_a_message_says_gives_the_right_traffic(traces, name):
    def read(header, cells):
        return traces.read(traces.table(header, [cells(*row) for row in traces.pattern()]))

    before, asked, after = EDITS[name]
    try:
        (message,) = read(*before).warnings
    except UavMecError as error:
        message = str(error)
    assert re.search(asked, message)
    traces.assert_pattern(read(*after))


# A form, what replaces a part of its tenth line, and the cure.
FAULTS = {
    "a bare ampersand": ("sumo-xml", "flow.1", "A&B", "not valid XML.*correct that line"),
    "no x": ("sumo-xml", " x=", " u=", "has no 'x'; include it"),
    "a word for x": ("sumo-xml", 'x="', 'x="about ', "not a number; correct it"),
    "a word in ns-2": ("ns2-samples", "setdest", "setdest to", "cannot read.*with numbers"),
    "a negative speed": ("ns2-samples", ' 11"', ' -11"', "cannot read.*with numbers"),
    "an open quote": ("table", ",", ',"', "a quote that is not closed"),
    "half a date": ("geo-log", "2024-01", "", "is not a time; write"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_correcting_the_line_that_a_refusal_names_gives_the_right_traffic(traces, name):
    form, old, new, cure = FAULTS[name]
    right = traces.written(form).splitlines()
    lines = [*right[:9], right[9].replace(old, new, 1), *right[10:]]
    with pytest.raises(UavMecError, match=cure) as error:
        traces.read("\n".join(lines))
    named = int(re.search(r"line (\d+)", str(error.value))[1]) - 1
    lines[named] = right[named]
    traces.assert_pattern(traces.read("\n".join(lines)))


def test_broken_xml_is_read_once_it_is_mended_as_advised(traces):
    lines = traces.written("sumo-xml").splitlines()
    with pytest.raises(UavMecError, match="cut short, so write it again"):
        traces.read("\n".join(lines[:-20]))
    with pytest.raises(UavMecError, match=r"line 11: .*a tag above it that is left open"):
        traces.read("\n".join([*lines[:9], lines[9].removesuffix("/>"), *lines[10:]]))
    lines.insert(1, '<!DOCTYPE fcd-export [<!ENTITY town "Trento">]>')
    with pytest.raises(UavMecError, match=r"line 2: .*DOCTYPE.*remove them"):
        traces.read("\n".join(lines))
    del lines[1]
    traces.assert_pattern(traces.read("\n".join(lines)))


def test_a_folder_that_cannot_be_read_says_which_file_to_name(traces):
    with pytest.raises(UavMecError, match="it has no files"):
        traces.read(traces.folder)
    path = traces.save(traces.written("ns2-samples"))
    with pytest.raises(UavMecError, match=f"{path.name} is ns-2.*name one file"):
        traces.read(traces.folder, test_share=0)
    traces.assert_pattern(traces.read(path))


def test_scaled_degrees_are_refused_and_go_through_arrays(traces, tmp_path):
    rows = [(t, k, 1e6 * a, 1e6 * b) for t, k, a, b in traces.in_degrees(traces.pattern())]
    with pytest.raises(UavMecError, match=r"power of ten.*write_trace"):
        traces.read(traces.table("t,id,lon,lat", rows))
    t, k, lon, lat = np.transpose(rows)
    saved = write_trace(tmp_path / "new", time_s=t, vehicle=k, lon_deg=lon / 1e6, lat_deg=lat / 1e6)
    traces.assert_pattern(traces.read(saved))


def test_the_id_is_asked_for_when_every_rival_has_too_many_values(traces, monkeypatch):
    monkeypatch.setattr("uavmec_gym.traffic.traces.tabular._MAX_RIVAL_IDS", 5)
    monkeypatch.setattr("uavmec_gym.files.table.CHUNK_ROWS", 100)
    text = traces.table("t,vehicle_id,x,y,id", [(*r, n) for n, r in enumerate(traces.pattern())])
    with pytest.raises(UavMecError, match=r"traffic\.columns\.id"):
        traces.read(text)
    traces.assert_pattern(traces.read(text, columns={"id": "vehicle_id"}))


def test_recordings_are_told_apart_once_their_column_is_named_as_advised(traces):
    rows = [(t, k, x, y + 99 * run, run) for run in (1, 2) for t, k, x, y in traces.pattern()]
    with pytest.raises(UavMecError, match="name their column recording_id"):
        traces.read(traces.table("t,id,x,y,run", rows))
    trace = traces.read(traces.table("t,id,x,y,recording_id", rows))
    assert trace.vehicles == 16
    assert trace.last_s[:8].max() < trace.first_s[8:].min()


def test_a_servers_clock_beside_the_receivers_gets_a_warning_that_names_both(traces):
    rows = [(1.7e9 + t + t * k % 3 * 0.3, 1.7e9 + t, k, *p) for t, k, *p in traces.pattern()]
    text = traces.table("timestamp,gps_time,id,x,y", rows)
    assert "traffic.columns.time=gps_time" in traces.read(text).warnings[0]
    trace = traces.read(text, columns={"time": "gps_time"})
    traces.assert_pattern(trace)
    assert not trace.warnings


@pytest.mark.parametrize("step_s", [5, 10])
def test_round_milliseconds_are_not_taken_for_a_time_without_colons(traces, step_s):
    text = traces.table("t,x,y", [(1000 * step_s * n, 12 * step_s * n, 0) for n in range(20)])
    with pytest.raises(UavMecError, match=r"traffic\.time_unit=ms \(giving 12 m/s"):
        traces.read(text)


def test_a_refusal_names_the_columns_that_were_used(traces):
    rows = [(1000 * t, *rest) for t, *rest in traces.pattern()]
    with pytest.raises(UavMecError, match=r"time: 'ts'.*id: 'car'.*position: 'pos_x' and 'pos_y'"):
        traces.read(traces.table("ts,car,pos_x,pos_y", rows))


def test_vehicles_that_report_in_turns_are_not_taken_for_one(traces):
    rows = [(t, "abc"[t // 20 % 3], 10 * t, 90 * (t // 20 % 3)) for t in range(0, 1200, 20)]
    text = traces.table("t,Wagen,x,y", rows)
    with pytest.raises(UavMecError, match=r"columns\.id=Wagen or traffic\.columns\.id=false"):
        traces.read(text)
    assert [traces.read(text, columns={"id": c}).vehicles for c in ("Wagen", False)] == [3, 1]


def test_a_speed_that_contradicts_the_named_unit_gets_a_warning(traces):
    header, cells, _ = DOUBTS["feet, by the speed in m/s"]
    text = traces.table(header, [cells(*row) for row in traces.pattern()])
    assert "3.28 times what 'speed' says" in traces.read(text, length_unit="m").warnings[0]


def test_the_gap_and_the_vehicle_count_that_are_advised_work(traces):
    text = traces.table("t,x,y", [(3600 * n, 9000 * n, 0) for n in range(9)])
    with pytest.raises(UavMecError, match="max_gap_s=10800"):
        traces.read(text)
    with pytest.raises(UavMecError, match=r"lower vehicles\.count to 1"):
        draw_episode(traces.scenario(text, max_gap_s=10800), 0)
    episode = draw_episode(traces.scenario(text, {"vehicles.count": 1}, max_gap_s=10800), 0)
    np.testing.assert_allclose(episode.vehicle_velocity_mps[..., 0], 2.5)


def trips(traces):
    return [[(t, x, y) for t, j, x, y in traces.pattern() if j == k] for k in range(1, 9)]


def test_a_polyline_in_each_row_is_refused_and_goes_through_arrays(traces, tmp_path):
    lines = [
        f'{k},{w[0][0]},"{[list(degrees(*p[1:])) for p in w]}"' for k, w in enumerate(trips(traces))
    ]
    path = traces.save("\n".join(["TAXI_ID,TIMESTAMP,POLYLINE", *lines]))
    with pytest.raises(UavMecError, match=r"whole trip.*write_trace"):
        traces.read(path)
    rows = [
        (int(trip["TIMESTAMP"]) + n, trip["TAXI_ID"], *point)
        for trip in csv.DictReader(path.read_text().splitlines())
        for n, point in enumerate(json.loads(trip["POLYLINE"]))
    ]
    time_s, taxi, lon, lat = zip(*rows, strict=True)
    saved = write_trace(tmp_path / "new.csv", time_s=time_s, vehicle=taxi, lon_deg=lon, lat_deg=lat)
    traces.assert_pattern(traces.read(saved))


def test_waypoints_in_a_row_are_refused_even_with_columns_named(traces):
    text = "\n".join(" ".join(str(v) for point in way for v in point) for way in trips(traces))
    for columns in ({}, {"time": 1, "x": 2, "y": 3}):
        with pytest.raises(UavMecError, match=r"whole trip.*write_trace"):
            traces.read(text, columns=columns)


@pytest.mark.parametrize(
    "content",
    [
        "track_id; type; traveled_d; avg_speed; lat; lon; speed; lon_acc; lat_acc; time\n1; Car; 2",
        '{"type": "FeatureCollection", "features": []}',
        "<kml><Document/></kml>",
        b"ULog\x01\x12\x35\x01\0\0\0\0",
        "FMT, 128, 89, FMT, BBnNZ, Type,Length\nFMT, 9, 31, POS, QLLf, TimeUS,Lat,Lng,Alt\n",
    ],
    ids=["pNEUMA", "JSON", "KML", "ULog", "ArduPilot"],
)
def test_a_form_that_is_not_read_is_called_that(traces, content):
    with pytest.raises(UavMecError, match=r"not read.*write_trace"):
        traces.read(content)


def test_arrays_broadcast_and_may_hold_dates_and_any_ids(traces, tmp_path):
    times = np.datetime64("2024-01-31T23:59:58.5") + np.arange(5)[:, None] * np.timedelta64(1, "s")
    x_m = 7.0 * np.arange(5)[:, None] + [0, 1, 2]
    for name, time_s in {"numpy": times, "python": times.tolist()}.items():
        ids = ["NA", "#1", "total"]
        path = write_trace(tmp_path / name, time_s=time_s, vehicle=ids, x_m=x_m, y_m=0)
        np.testing.assert_array_equal(traces.read(path).place_m, x_m.T.ravel())
        assert traces.read(path).duration_s == 4


@pytest.mark.parametrize(
    ("name", "arrays", "message"),
    [
        ("old", {"x_m": 1, "y_m": 2}, "exists already"),
        ("new", {"x_m": 1, "lat_deg": 2}, "x_m and y_m, or"),
        ("new", {"x_m": [1, 2, 3], "y_m": 2}, "one length"),
        ("new", {"x_m": ["a", "b"], "y_m": 2}, "expected numbers"),
    ],
)
def test_bad_arrays_are_refused_and_no_file_is_touched(traces, name, arrays, message):
    old = traces.save("mine", "old")
    with pytest.raises(UavMecError, match=message):
        write_trace(traces.folder / name, time_s=[0, 1], **arrays)
    assert (list(traces.folder.iterdir()), old.read_text()) == ([old], "mine")


def test_wide_groups_and_dropped_rows_are_warned_of(traces):
    rows = [(t, k, 10.0 * t, 1000.0 * k) for t in range(40) for k in range(3)]
    text = traces.table("t,id,x,y", rows)
    (wide,) = trace_warnings(traces.scenario(text))
    radius_m = re.search(r"group_radius_m=(\d+)", wide)[1]
    assert (radius_m, trace_warnings(traces.scenario(text, group_radius_m=radius_m))) == (
        "1000",
        [],
    )
    lossy = traces.scenario(text + "1,0,,\n" * 40, group_radius_m=radius_m)
    assert "25% of the vehicles' rows were dropped" in trace_warnings(lossy)[0]
