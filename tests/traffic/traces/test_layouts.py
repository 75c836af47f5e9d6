"""The layouts of public data sets, and columns that contradict each other."""

import bz2
import math

import numpy as np
import pytest

from uavmec_gym import load_scenario
from uavmec_gym.errors import UavMecError
from uavmec_gym.traffic.traces import read_trace

FOOT_M, UNIX_S = 0.3048, 1_600_000_000


def clock(time_s):
    return f"{time_s // 3600 % 24:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"


def day(time_s):
    return f"2024-01-{30 + time_s // 86_400}"


def digits(text):
    return "".join(filter(str.isdigit, text))


def start(k):
    return 2 * (k - 1)


def ngsim(time):
    rest = (6042814.2, 2133542.0, 14.3, 6.9, 2, 39.4, *[0] * 6)
    return lambda t, k, x, y: (k, 10 * t, 400, time(t), x / FOOT_M, y / FOOT_M, *rest)


LATE = 86_380
LAYOUTS = {
    "a clock that restarts for each vehicle": (
        "time,vehicle_id,frame_id,x,y",
        lambda t, k, x, y: (t - start(k), k, 500 + 25 * t, x, y),
    ),
    "a frame that restarts for each vehicle": (
        "time,id,frame,x,y",
        lambda t, k, x, y: (t, k, t - start(k), x, y),
    ),
    "seconds since the start of each trip": (
        "trip_id,time,timestamp,x,y",
        lambda t, k, x, y: (k, t - start(k), UNIX_S + start(k), x, y),
    ),
    "milliseconds that a date column gives away": (
        "time,datetime,id,x,y",
        lambda t, k, x, y: (1000 * t + 77, f"{day(t)} {clock(t)}", k, x, y),
    ),
    "a clock that passes midnight": ("time,id,x,y", lambda t, *rest: (clock(LATE + t), *rest)),
    "midnight, beside a step that restarts for each vehicle": (
        "time,step,id,x,y",
        lambda t, k, *place: (clock(LATE + t), t - start(k), k, *place),
    ),
    "seconds of the day": ("time,id,x,y", lambda t, *rest: ((LATE + t) % 86_400, *rest)),
    "milliseconds of the day": (
        "time_ms,id,x,y",
        lambda t, *rest: ((LATE + t) % 86_400 * 1000, *rest),
    ),
    "a time without colons": ("t,id,x,y", lambda t, *rest: (digits(clock(LATE + t)), *rest)),
    "a date without separators": (
        "t,id,x,y",
        lambda t, *rest: (digits(day(LATE + t) + clock(LATE + t)), *rest),
    ),
    "pixels beside metres": ("t,id,x_px,y_px,x_m,y_m", lambda t, k, *p: (t, k, t, k, *p)),
    "seconds of the day, and the day": (
        "day,time,id,x,y",
        lambda t, *rest: (day(LATE + t), (LATE + t) % 86_400, *rest),
    ),
    "a counter beside the date": (
        "date,time,id,x,y",
        lambda t, *rest: (day(LATE + t), t, *rest),
    ),
    "minutes and seconds": ("time,id,x,y", lambda t, *rest: (clock(3580 + t)[3:] + ".0", *rest)),
    "an id that numbers the rows": (
        "id,trajectory_id,t,x,y",
        lambda t, k, x, y: (100 * t + k, k, t, x, y),
    ),
    "a device that all share": ("device_id,id,t,x,y", lambda t, k, x, y: ("cam", k, t, x, y)),
    "trips of vehicles": (
        "trip_id,vehicle_id,t,x,y",
        lambda t, k, x, y: (f"{k}-{t // 20}", k, t, x, y),
    ),
    **{f"{name} as the id": (f"t,{name},x,y", lambda *row: row) for name in ("uid", "VehicleNo")},
    "a speed in km/h": ("t,id,x,y,speed", lambda *row: (*row, 43.2)),
    "NGSIM in ten digits of ms": ("", ngsim(lambda t: 1_163_019_100 + 1000 * t)),
    "NGSIM in seconds": ("", ngsim(lambda t: 1_113_433_135 + t)),
    "NGSIM in rounded times": ("", ngsim(lambda t: 1_113_433_130 + t // 5 * 5)),
    "Argoverse 1": (
        "TIMESTAMP,TRACK_ID,OBJECT_TYPE,X,Y,CITY_NAME",
        lambda t, k, x, y: (315_968_203.5 + t, f"0000-{k}", ("AV", "OTHERS")[k > 1], x, y, "PIT"),
    ),
    "Argoverse 2": (
        "track_id,object_type,timestep,position_x,position_y,velocity_x,velocity_y,focal_track_id",
        lambda t, k, x, y: (k, ("bus", "motorcyclist")[k > 1], 10 * t, x, y, 12.0, 0.0, 1),
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_plain_tables_traffic(traces, name):
    header, cells = LAYOUTS[name]
    traces.assert_pattern(traces.read(traces.table(header, [cells(*r) for r in traces.pattern()])))


DEGREES = {
    "longitudeE7,latitudeE7": lambda lon, lat: (round(lon * 1e7), round(lat * 1e7)),
    "lon_rad,lat_rad": lambda lon, lat: (f"{math.radians(lon)}", f"{math.radians(lat)}"),
    "lat,ns,lon,ew": lambda lon, lat: (lat, "N", 100 - lon, "W"),
    "lat,lon,heading": lambda lon, lat: (lat, lon, "W"),
}


@pytest.mark.parametrize("header", DEGREES)
def test_each_way_to_write_degrees_gives_the_same_traffic(traces, header):
    rows = [(t, k, *DEGREES[header](*p)) for t, k, *p in traces.in_degrees(traces.pattern())]
    trace = traces.read(traces.table(f"t,id,{header}", rows))
    traces.assert_pattern(trace)
    assert not trace.warnings


def test_a_column_that_was_passed_over_is_named(traces):
    def read(name):
        header, cells = LAYOUTS[name]
        return traces.read(traces.table(header, [cells(*row) for row in traces.pattern()]))

    assert "'id' does not" in read("an id that numbers the rows").read_as["id"]
    assert "traffic.columns.time=time" in read("a clock that restarts for each vehicle").warnings[0]


def test_a_logger_may_write_faster_than_its_receiver(traces):
    rows = [(t + n / 10, *rest) for t, *rest in traces.pattern() for n in range(10)]
    traces.assert_pattern(traces.read(traces.table("t,id,x,y", rows)))


def test_sumo_1_24s_two_type_columns_are_read(traces):
    text = traces.written("sumo-csv").replace("vehicle_edge", "vehicle_edge;vehicle_type")
    traces.assert_pattern(traces.read(text))


def test_people_are_found_by_their_lane_if_the_edge_column_is_empty(traces):
    traces.assert_pattern(traces.read(traces.written("sumo-csv").replace(";ab\n", ";\n")))


def test_a_log_of_one_day_is_not_taken_to_pass_midnight(traces):
    times_s = [*range(0, 3 * 3600, 20), *range(5 * 3600, 86_400, 20)]
    rows = [(clock(t), 1, 3000 * math.sin(t / 300), 0) for t in times_s]
    assert traces.read(traces.table("time,id,x,y", rows)).first_s.tolist() == [0, 5 * 3600]


def test_clock_times_of_several_days_are_refused(traces):
    rows = [(clock(t), 1, 3000 * math.sin(t / 300), 0) for t in range(0, 200_000, 97)]
    with pytest.raises(UavMecError, match="add a column named date"):
        traces.read(traces.table("time,id,x,y", rows))
    dated = [(f"2024-01-0{1 + 97 * n // 86_400}", *row) for n, row in enumerate(rows)]
    assert traces.read(traces.table("date,time,id,x,y", dated)).duration_s == 97 * (len(rows) - 1)


OTHERS = ["pedestrian", "TYPE_CYCLIST", "riderless_bicycle", "static", "object.TrafficCone"]
MOTOR = ["Car", "truck_bus", "vehicle.construction", "Medium Vehicle", "motor bike", "van"]


def with_others(traces):
    rows = [(*row, MOTOR[row[1] % len(MOTOR)]) for row in traces.pattern()]
    return rows + [(t, 50 + n, t, 9, kind) for n, kind in enumerate(OTHERS) for t in range(5)]


@pytest.mark.parametrize("column", ["object_type", "label", "category", "Klasse"])
def test_only_motor_vehicles_are_kept(traces, column):
    trace = traces.read(traces.table(f"t,id,x,y,{column}", with_others(traces)))
    traces.assert_pattern(trace)
    assert (sum(trace.skipped.values()), trace.warnings) == (25, ())


@pytest.mark.parametrize(
    ("column", "usual"), [("leader_type", "car"), ("road_class", "bus"), ("highway", "primary")]
)
def test_the_class_of_something_else_removes_no_vehicle(traces, column, usual):
    rows = [(*row, (usual, "pedestrian")[row[0] > 20]) for row in traces.pattern()]
    traces.assert_pattern(traces.read(traces.table(f"t,id,x,y,{column}", rows)))


def test_a_class_may_stand_in_an_objects_first_row_alone(traces):
    rows = [(*row[:4], row[4] * (row[0] == 0)) for row in with_others(traces)]
    traces.assert_pattern(traces.read(traces.table("t,id,x,y,class", rows)))


def test_the_classes_can_be_chosen(traces):
    text = traces.table("t,id,x,y,class", with_others(traces))
    assert traces.read(text, classes="all").vehicles == 13
    assert traces.read(text, classes="VAN+static").vehicles == 2
    with pytest.raises(UavMecError, match=r"no class 'tram', only car, "):
        traces.read(text, classes=["tram"])


def test_classes_that_are_numbers_get_a_warning(traces):
    text = traces.table("t,id,x,y,object_type", [(*r, r[1] % 2) for r in traces.pattern()])
    assert "traffic.classes" in traces.read(text).warnings[0]


def save_recording(traces, number):
    rows = with_others(traces)
    cells = [(number, k, 25 * t, 0, x, y) for t, k, x, y, _ in rows]
    header = "recordingId,trackId,frame,trackLifetime,xCenter,yCenter"
    traces.save(f"recordingId,frameRate\n{number},25\n", f"{number}_recordingMeta.csv")
    meta = traces.table("trackId,numFrames,class", {(f"{row[1]}.0", 9, row[4]) for row in rows})
    traces.save(meta, f"{number}_tracksMeta.csv")
    return traces.save(traces.table(header, cells), f"{number}_tracks.csv")


def test_classes_in_the_file_beside_the_tracks_are_used_or_missed_aloud(traces):
    path = save_recording(traces, 7)
    traces.assert_pattern(traces.read(path))
    path.with_name("7_tracksMeta.csv").unlink()
    assert "tracksMeta" in traces.read(path, test_share=0).warnings[0]


def test_a_folder_of_recordings_plays_them_one_after_another(traces):
    save_recording(traces, 1), save_recording(traces, 2)
    trace = traces.read(traces.folder)
    assert (trace.vehicles, trace.warnings) == (16, ())
    assert trace.last_s[:8].max() < trace.first_s[8:].min()


def gpx(tracks):
    def point(t, lon, lat):
        moment = f"{day(t)}T{clock(t)}Z"
        return f'<trkpt lat="{lat}" lon="{lon}"><ele>5</ele><time>{moment}</time></trkpt>\n'

    parts = (f"<trk><trkseg>{''.join(point(*p) for p in own)}</trkseg></trk>" for own in tracks)
    head = '<gpx xmlns="http://www.topografix.com/GPX/1/1"><metadata><time>2001</time></metadata>'
    return f"{head}{''.join(parts)}</gpx>"


def own_rows(traces, k):
    """One vehicle in the far east, where the range of the degrees tells their order."""
    return [(t, a + 105, b) for t, j, a, b in traces.in_degrees(traces.pattern()) if j == k]


PLT = (
    "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0"
)
ONE_VEHICLE = {
    "Cabspotting": ("", " ", lambda t, a, b: (f"{b:.8f}", f"{a:.8f}", t // 9 % 2, UNIX_S + t)),
    "T-Drive": ("", ",", lambda t, a, b: (1, f"{day(t)} {clock(t)}", a, b)),
    "GeoLife": (
        PLT,
        ",",
        lambda t, a, b: (f"{b:.8f}", f"{a:.8f}", 0, 492, 39744.12, day(t), clock(t)),
    ),
    "logger": (
        "gps_lat;gps_lon;time;sats",
        ";",
        lambda t, a, b: (b, a, clock(LATE + t), 7 + t % 3),
    ),
}


@pytest.mark.parametrize("name", [*ONE_VEHICLE, "GPX"])
def test_a_file_is_one_vehicle_and_a_folder_is_a_fleet(traces, name):
    for k in range(1, 9):
        if name == "GPX":
            text = gpx([own_rows(traces, k)])
        else:
            header, separator, cells = ONE_VEHICLE[name]
            text = traces.table(header, [cells(*r) for r in own_rows(traces, k)[::-1]], separator)
        (traces.folder / f"fleet/{k % 2}").mkdir(parents=True, exist_ok=True)
        path = traces.save(bz2.compress(text.encode(), k), f"fleet/{k % 2}/{k}.dat")
    one = traces.read(path)
    assert (one.vehicles, one.duration_s, round(one.median_speed_mps)) == (1, 26, 12)
    traces.save("Taxis of a town.\n", "fleet/README")
    traces.save("x", "fleet/.DS_Store")
    fleet = traces.read(traces.folder / "fleet")
    traces.assert_pattern(fleet)
    assert fleet.warnings[0].startswith("files left out: 1 ")


def test_each_track_of_a_gpx_file_is_a_vehicle(traces):
    traces.assert_pattern(traces.read(gpx([own_rows(traces, k) for k in range(1, 9)])))


def test_files_of_a_folder_may_order_their_columns_differently(traces):
    for k in range(1, 9):
        rows = [(t, x, y)[:: (-1) ** k] for t, j, x, y in traces.pattern() if j == k]
        traces.save(traces.table("t,x,y"[:: (-1) ** k], rows))
    traces.assert_pattern(traces.read(traces.folder))


@pytest.mark.parametrize("steps_s", [(60,), (25, 60, 61, 59, 120), (5, 55), (300, 600, 177)])
def test_the_gap_fits_a_sparse_log(traces, steps_s):
    times_s = np.cumsum(steps_s * 12).tolist()
    times_s += [t + 20_000 for t in times_s]
    trace = traces.read(traces.table("t,id,x,y", [(t, 1, 10 * t, 0) for t in times_s]))
    assert (len(trace.tape_s), len(trace.first_s)) == (len(times_s), 2)


def test_a_log_that_the_usual_gap_suits_keeps_it(traces):
    times_s = [*range(0, 300, 15), *range(325, 600, 15)]
    assert (
        traces.read(traces.table("t,id,x,y", [(t, 1, 9 * t, 0) for t in times_s])).max_gap_s == 30
    )


def test_a_chosen_column_beside_degrees_is_used_or_asked_about(tmp_path):
    rows = (f"{t},1,{10 * t},{11 + t * 1e-4:.6f},48.100000" for t in range(30))
    (file := tmp_path / "log.csv").write_text("\n".join(["time,id,along,lon,lat", *rows]))

    def speed_mps(column):
        changes = {"traffic.file": str(file), "traffic.columns.x": column}
        return read_trace(load_scenario("highway", changes).traffic).median_speed_mps

    assert speed_mps("lon") == pytest.approx(7.45, abs=0.02)
    with pytest.raises(UavMecError, match=r"set traffic\.columns\.y="):
        speed_mps("along")
