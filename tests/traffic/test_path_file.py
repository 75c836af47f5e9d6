"""Flight logs: one flight, as autopilots and apps export it."""

import re
import struct

import numpy as np
import pytest

from uavmec_gym import UavMecError, load_scenario, write_trace
from uavmec_gym.solver.given_path import path_from_log
from uavmec_gym.traffic.path_file import path_options, read_path

FOOT_M = 0.3048
# Time, east, north and height: 5 m/s on the level, in a slow climb.
FLIGHT = [(n / 2, 1.5 * n, 2.0 * n, 30 + n / 4) for n in range(21)]


def lat_lon(x, y):
    """By the tabulated lengths of a degree at 45°."""
    return 45 + y / 111_131.7, 8 + x / 78_846.8


def stamp(t):
    return f"2024-05-01 10:00:{int(t):02}"


def e7(x, y):
    return [round(degrees * 1e7) for degrees in lat_lon(x, y)]


LOGS = {
    "Airdata": (
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
        "altitude_above_seaLevel(feet),speed(mph)",
        lambda t, x, y, z: (1000 * t, stamp(t), *lat_lon(x, y), z / FOOT_M, 900, 11.2),
        {},
    ),
    "DJI": (
        "sep=,\nOSD.flyTime,OSD.flyTime [s],OSD.latitude,OSD.longitude,OSD.height [ft],"
        "OSD.altitude [ft],OSD.hSpeed [MPH],HOME.latitude,HOME.longitude",
        lambda t, x, y, z: (f"0m {t}s", t, *lat_lon(x, y), z / FOOT_M, 900, 11.2, 45, 8),
        {},
    ),
    "PX4 local": (
        "timestamp,timestamp_sample,ref_lat,ref_lon,ref_alt,x,y,z,vx,vy,vz",
        lambda t, x, y, z: (int(1.2e9 + 1e6 * t), 0, 45, 8, 400, y, x, -z, 4, 3, -0.5),
        {},
    ),
    "PX4 GPS": (
        "timestamp,time_utc_usec,lat,lon,alt,eph,epv",
        lambda t, x, y, z: (
            int(9e7 + 1e6 * t),
            int(1.7e15 + 1e6 * t),
            *e7(x, y),
            1e3 * (z + 400),
            1,
            5,
        ),
        {"ground_m": "400"},
    ),
    "MAVLink": (
        "time_boot_ms,lat,lon,alt,relative_alt,vx,vy,vz",
        lambda t, x, y, z: (int(5e4 + 1e3 * t), *e7(x, y), 430_000, 1e3 * z, 400, 300, -50),
        {},
    ),
    "ArduPilot POS": (
        "TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt",
        lambda t, x, y, z: (1_180_414_380 + 1e6 * t, *lat_lon(x, y), z + 90, z, z + 0.6),
        {},
    ),
    "ArduPilot EKF": ("TimeUS,PN,PE,PD", lambda t, x, y, z: (1e6 * t, y, x, -z), {}),
    "north, east, down": ("t,north_m,east_m,down_m", lambda t, x, y, z: (t, y, x, -z), {}),
    "z down": (
        "t,x,y,z",
        lambda t, x, y, z: (t, y, x, -z),
        {"z_axis": "down", "columns.x": "y", "columns.y": "x"},
    ),
    "days": ("t,x,y,z", lambda t, *rest: (t / 86_400, *rest), {"time_unit": "day"}),
    "millimetres": ("t,x,y,z", lambda t, *p: (t, *np.multiply(p, 1e3)), {"length_unit": "mm"}),
    "centimetres": ("t,x,y,z", lambda t, *p: (t, *np.multiply(p, 100)), {"length_unit": "cm"}),
    "ms since boot": ("t,x,y,z", lambda t, *rest: (7000 + 1e3 * t, *rest), {"time_unit": "ms"}),
    "µs since boot, in degrees": (
        "timestamp,lat,lon,agl",
        lambda t, x, y, z: (1e6 * t, *lat_lon(x, y), z),
        {"time_unit": "us"},
    ),
    "degrees as x and y": (
        "t,y,x,height(feet)",
        lambda t, x, y, z: (t, *lat_lon(x, y), z / FOOT_M),
        {"coordinates": "lon-lat"},
    ),
    "feet, by the speed": (
        "t,x,y,z,speed (m/s)",
        lambda t, *place: (t, *np.divide(place, FOOT_M), 5),
        {"length_unit": "ft"},
    ),
    "a height without its unit": (
        "t,x_ft,y_ft,z",
        lambda t, *place: (t, *np.divide(place, FOOT_M)),
        {"height_unit": "ft"},
    ),
    "millimetres above take-off": (
        "t,lat,lon,relative_alt",
        lambda t, x, y, z: (t, *lat_lon(x, y), 1e3 * z),
        {"height_unit": "mm"},
    ),
    "an accelerometer beside degrees": (
        "t,lat,lon,agl,x,y,z",
        lambda t, x, y, z: (t, *lat_lon(x, y), z, t % 1, 0, 9.8),
        {"coordinates": "lon-lat"},
    ),
    "ROS": (
        "%time," + ",".join(f"field.pose.position.{axis}" for axis in "xyz"),
        lambda t, *place: (int(1.7e18 + 1e9 * t), *place),
        {},
    ),
    "a height under another name": ("t,x,y,baro_alt", lambda *row: row, {"columns.z": "baro_alt"}),
    "no header": (
        "",
        lambda *row: row,
        {f"columns.{r}": n for n, r in enumerate(["time", *"xyz"], 1)},
    ),
}


@pytest.fixture
def save(tmp_path):
    def write(header, rows):
        file = tmp_path / "log.csv"
        file.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return file

    return write


def read(file, **options):
    return read_path(file, path_options(options))


def assert_flight(log):
    np.testing.assert_allclose(np.column_stack([log.time_s, log.position_m]), FLIGHT, atol=0.02)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_gives_the_flight_or_names_the_options_that_do(save, name):
    header, cells, truth = LOGS[name]
    file, options = save(header, [cells(*row) for row in FLIGHT]), {}
    while options != truth:
        try:
            (message,) = read(file, **options).warnings
        except UavMecError as error:
            message = str(error)
        assert "traffic." not in message
        offered = dict(re.findall(r"--path-option ([\w.]+)=([\w.-]+)", message))
        assert all(f"{k}={v}" in message for k, v in truth.items() if k in offered and "unit" in k)
        assert (offered.keys() & truth.keys()) - options.keys(), message
        options |= {key: truth[key] for key in offered.keys() & truth.keys()}
    log = read(file, **options)
    assert_flight(log)
    assert not log.warnings


def ardupilot_format(number, length, name, types, columns):
    return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, length, name, types, columns)


# How each log starts, the advice, and the header and rows that this tool writes for the flight
# (pyulog 1.3 and pymavlink 2.4).
EXPORTS = {
    "ULog": (
        b"ULog\x01\x12\x35\x01" + bytes(8) + b"\x28\0B" + bytes(40),
        "vehicle_local_position table that `ulog2csv` writes",
        "timestamp,timestamp_sample,ref_timestamp,ref_lat,ref_lon,x,y,z,delta_xy[0],delta_xy[1],"
        "delta_z,vx,vy,vz,z_deriv,ref_alt,eph,epv,hagl_min,hagl_max,xy_valid,z_valid",
        lambda t, x, y, z: (
            *(int(us + 1e6 * t) for us in (1.2e9, 1.2e9 - 300)),
            f"9000000,45.0,8.0,{y},{x},{-z},0.0,0.0,0.0,4.0,3.0,-0.5,-0.5,400.0,0.3,0.5,inf,inf,1,1",
        ),
    ),
    "ArduPilot": (
        ardupilot_format(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
        + ardupilot_format(10, 12, b"EV", b"QB", b"TimeUS,Id"),
        "`mavlogdump.py --types POS --format csv`",
        "timestamp,TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt",
        lambda t, x, y, z: (
            f"{1_707_304_782 + t:.8f},{180_414_380 + int(1e6 * t)}",
            *np.round([*lat_lon(x, y), z + 90, z, z + 0.6], 7),
        ),
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_binary_log_names_the_export_that_gives_the_flight(save, tmp_path, name):
    start, advice, header, cells = EXPORTS[name]
    (tmp_path / "log").write_bytes(start)
    with pytest.raises(UavMecError, match=f"{name}.*{advice}"):
        read(tmp_path / "log")
    log = read(save(header, [cells(*row) for row in FLIGHT]))
    assert_flight(log)
    assert not log.warnings


@pytest.mark.parametrize(
    ("faulty", "advice"),
    [((4.25, 9000, 0, 30), "remove the faulty row"), ((4.0, 13, 16, 32), "remove one")],
)
def test_removing_the_row_that_a_refusal_names_gives_the_flight(save, faulty, advice):
    file = save("t,x,y,z", [*FLIGHT[:9], faulty, *FLIGHT[9:]])
    with pytest.raises(UavMecError, match=advice) as error:
        read(file)
    lines = file.read_text().splitlines()
    del lines[int(re.search(r"lines \d+ and (\d+)", str(error.value))[1]) - 1]
    assert_flight(read(save(lines[0], zip(lines[1:], strict=True))))


@pytest.mark.parametrize("column", ["alt", "ele", "height", "h", "z"])
@pytest.mark.parametrize("ground_m", [0, 100, 400])
def test_a_gps_height_is_never_taken_as_above_the_road_in_silence(save, column, ground_m):
    rows = [(t, *lat_lon(x, y), z + ground_m) for t, x, y, z in FLIGHT]
    file = save(f"t,lat,lon,{column}", rows)
    if ground_m > 150:
        with pytest.raises(UavMecError, match=r"above sea level.*ground_m=0"):
            read(file)
    else:
        log = read(file)
        assert log.position_m[0, 2] == 30 + ground_m
        assert "taken as above the road" in log.read_as["height"]
        assert any("ground_m=0" in text for text in log.warnings) == (column in ("alt", "ele"))
    log = read(file, ground_m=ground_m)
    assert_flight(log)
    assert not log.warnings


def test_a_simulators_heights_are_read_or_missed_aloud(save):
    step = '<timestep time="{}"><vehicle id="u" x="{}" y="{}" z="{}"/></timestep>'
    assert_flight(
        read(save("<fcd-export>", [*([step.format(*r)] for r in FLIGHT), ["</fcd-export>"]]))
    )
    moves = [['$ns_ at {} "$node_(0) setdest {} {} {} 0"'.format(*row)] for row in FLIGHT]
    assert "altitudes are not read" in read(save("", moves)).warnings[0]


def test_an_aircraft_is_asked_for_in_a_table_of_several_sites(save):
    rows = [(1e3 * t, k, x + 9 * k, y, "ab"[k - 1]) for t, x, y, _ in FLIGHT for k in (1, 2)]
    with pytest.raises(UavMecError, match="ids 1, 2; choose one"):
        read(save("Global_Time,Vehicle_ID,Local_X,Local_Y,Location", rows))


def test_a_column_that_might_be_the_height_is_never_passed_over_in_silence(save):
    file = save("t,x,y,quota", FLIGHT)
    assert "'quota'" in read(file).warnings[0]
    assert not read(file, **{"columns.z": False}).warnings


def test_a_second_height_column_is_named(save):
    log = read(save("t,x,y,z,altitude", [(*row, 99) for row in FLIGHT]))
    assert log.read_as["height"].endswith("(not 'altitude')")


def test_an_empty_height_column_is_named(save):
    assert "'z' holds no" in read(save("t,x,y,z", [(*r[:3], "") for r in FLIGHT])).warnings[0]


def test_a_position_that_is_held_until_the_next_fix_is_no_halt(save):
    rows = [(t + n / 10, x, y, z) for t, x, y, z in FLIGHT for n in range(5)]
    assert_flight(read(save("t,x,y,z", rows)))
    halts = [(2 * t + n / 2, x, y, z) for t, x, y, z in FLIGHT for n in (0, 1.5)]
    assert len(read(save("t,x,y,z", halts)).time_s) == len(halts)


def test_rows_before_the_gps_fix_are_skipped_aloud(save):
    rows = [(-2, "", "", 0), (-1, 0, 0, 0), *((t, *lat_lon(x, y), z) for t, x, y, z in FLIGHT)]
    log = read(save("t,lat,lon,height", rows))
    assert_flight(log)
    assert re.search(r"1 × no position.*1 × no GPS fix", log.warnings[0])


def test_one_of_several_aircraft_must_be_chosen(save):
    rows = [(*row, "a") for row in FLIGHT] + [(t, x + 9, y, z, "b") for t, x, y, z in FLIGHT]
    file = save("t,x,y,z,uav_id", rows)
    with pytest.raises(UavMecError, match=r"ids a, b.*--path-option aircraft=a"):
        read(file)
    assert_flight(read(file, aircraft="a"))
    assert_flight(read(save("t,x,y,z,name", [(*row, row[0] // 4) for row in FLIGHT])))


def test_a_log_that_starts_on_the_ground_names_its_take_off(save):
    file = save("t,x,y,z", [(t, 0, 0, 0) for t in range(-9, 0)] + FLIGHT)
    scenario = load_scenario("paper")
    with pytest.raises(UavMecError, match=r"--path-option start_s=9\.0"):
        path_from_log(scenario, read(file), path_options({}))
    path = path_from_log(scenario, read(file), path_options({"start_s": 9, "start_m": [5, 6]}))
    np.testing.assert_allclose(path.position_m[[0, 10]], [[5, 6, 30], [11, 14, 31]])
    np.testing.assert_allclose(path.velocity_mps - [3, 4, 0.5], 0, atol=1e-9)


def test_a_path_from_arrays_is_read_back(tmp_path):
    time_s, x_m, y_m, z_m = np.transpose(FLIGHT)
    log = read(write_trace(tmp_path / "p.csv", time_s=time_s, x_m=x_m, y_m=y_m, z_m=z_m))
    assert_flight(log)
    lat, lon = lat_lon(x_m, y_m)
    log = read(write_trace(tmp_path / "q.csv", time_s=time_s, lon_deg=lon, lat_deg=lat, z_m=z_m))
    assert_flight(log)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"time_units": "s"}, "did you mean 'time_unit'"), ({"z_axis": "left"}, "z_axis.*'down'")],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(UavMecError, match=message):
        path_options(options)
