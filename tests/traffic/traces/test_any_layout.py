"""One motion in random layouts, whole or damaged: that motion or a clear error, and no other."""

import gzip
import random
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, note, settings
from hypothesis import strategies as st

from uavmec_gym.errors import UavMecError
from uavmec_gym.traffic.path_file import path_options, read_path

SEEDED = settings(
    max_examples=120,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
BEGIN = datetime(2024, 1, 31, 23, 59, 52)
VELOCITY = 9 + 12j


def place(t, k):
    return 300 + 200j + VELOCITY * t + 25 * k


def metres(unit_m):
    return lambda p: (p.real / unit_m, p.imag / unit_m)


def degrees(p):
    return 116 + p.real / 78_846.8, 45 + p.imag / 111_131.7


# The last entry is what the file does not show, and so all that a message may ask for.
TIMES = [
    ("time", lambda t: t, {}),
    ("Time (ms)", lambda t: 1000 * t, {}),
    ("TimeUS", lambda t: 10**6 * (t + 1200), {}),
    ("timestamp", lambda t: 1_700_000_000 + t, {}),
    ("ts", lambda t: 1_700_000_000_000 + 1000 * t, {}),
    ("datetime", lambda t: f"{BEGIN + timedelta(0, t)}", {}),
    ("t", lambda t: f"{BEGIN + timedelta(0, t):%d.%m.%Y %X}", {}),
    ("time", lambda t: f"{BEGIN + timedelta(0, t):%X}", {}),
    ("time_ms", lambda t: (86_392 + t) % 86_400 * 1000, {}),
    ("gps_time", lambda t: f"{BEGIN + timedelta(0, t):%Y%m%d%H%M%S}", {}),
    ("time", lambda t: 1000 * t, {"time_unit": "ms"}),
    ("frame", lambda t: 25 * t, {"frame_rate_hz": "25"}),
]
PLACES = [
    (("x", "y"), metres(1), {}),
    (("Pos_X [ft]", "Pos_Y [ft]"), metres(0.3048), {}),
    (("east_km", "north_km"), metres(1000), {}),
    (("lon", "lat"), degrees, {}),
    (("x", "y"), degrees, {}),
    (("x", "y"), metres(0.3048), {"length_unit": "ft"}),
    (("longitude", "latitude"), metres(1), {"coordinates": "xy"}),
    (("lonE7", "latE7"), lambda p: [round(1e7 * d) for d in degrees(p)], {}),
]
IDS = [(name, {}) for name in ("id", "vehicle_id", "uid", "Track ID")]
IDS += [("Wagen", {"columns.id": "Wagen"})]
HEIGHTS = [("z_m", 20.0), ("height_above_takeoff(feet)", 20 / 0.3048), ("down (m)", -20.0)]
EXTRAS = {
    "name": lambda t, k: f"row {40 * t + k}",
    "step": lambda t, k: t - k,
    "device_id": lambda t, k: "camera",
    "lane": lambda t, k: (t // 5 + k) % 2,
    "class": lambda t, k: "pedestrian" if k < 0 else "car",
}


@st.composite
def layouts(draw, vehicles):
    """Rows of text, the separator, and the settings that the file may need."""
    time_name, time, time_truth = draw(st.sampled_from(TIMES))
    axes, position, place_truth = draw(st.sampled_from(PLACES))
    id_name, id_truth = draw(st.sampled_from(IDS))
    z_name, z = draw(st.sampled_from(HEIGHTS if vehicles == 1 else HEIGHTS[:1]))
    extras = draw(st.lists(st.sampled_from(sorted(EXTRAS)), unique=True, max_size=3))
    separator = draw(st.sampled_from(",;\t|"))
    mark = draw(st.sampled_from(".," if separator != "," else "."))
    rng = random.Random(draw(st.integers(0, 999)))
    rows = [
        [time(t), f"v{k}", *position(place(t, k)), z, 15.0, *(EXTRAS[e](t, k) for e in extras)]
        for k in range(vehicles)
        for t in range(k, k + 16)
    ]
    if "class" in extras and vehicles > 1:
        rows += [
            [time(t), "p", *position(place(0, 0) + t), z, 1.0, *(EXTRAS[e](t, -1) for e in extras)]
            for t in range(9)
        ]
    if draw(st.booleans()):
        rng.shuffle(rows)
    rows.insert(0, [time_name, id_name, *axes, z_name, "speed", *extras])
    order = rng.sample(range(len(rows[0])), len(rows[0]))

    def cell(value):
        return f"{value:.8f}".replace(".", mark) if isinstance(value, float) else str(value)

    truth = time_truth | place_truth | id_truth
    return [separator.join(cell(row[i]) for i in order) for row in rows], separator, truth


@st.composite
def files(draw, vehicles):
    """A layout's bytes after some accidents. None of them turns a number into another."""
    lines, separator, truth = draw(layouts(vehicles))
    accidents = draw(
        st.lists(st.sampled_from(["lose", "repeat", "cell", "junk", "cut"]), max_size=3)
    )
    for accident in sorted(accidents, key="cut".__eq__):
        # Nobody could tell the vehicles from a few rows, or feet without the name of the speed.
        n = draw(st.integers({"cut": len(lines) // 2, "cell": 1}.get(accident, 0), len(lines) - 1))
        cells = lines[n].split(separator)
        cells[draw(st.integers(0, len(cells) - 1))] = draw(st.sampled_from(["", "NaN", "#N/A"]))
        junk = draw(st.sampled_from(["", "# note", '"', "\0", "error: no fix", lines[0]]))
        if accident == "cut":
            lines[n:] = [lines[n][: draw(st.integers(0, max(lines[n].rfind(separator), 0)))]]
        else:
            changes = {"lose": [""], "repeat": [lines[n]] * 2, "junk": [lines[n], junk]}
            lines[n : n + 1] = changes.get(accident, [separator.join(cells)])
    data = "\n".join(lines).encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    note("\n".join(lines))
    return gzip.compress(data) if draw(st.booleans()) else data, truth, not accidents


def follow(read, truth, is_whole):
    """Read, and take each piece of advice that is true. Only a damaged file may end as None."""
    taken = {}
    while True:
        try:
            said = " ".join((result := read(taken)).warnings)
        except UavMecError as error:
            result, said = None, str(error)
        offered = re.findall(r"([\w.]+)=([\w-]+)", said.replace("traffic.", ""))
        new = {k: truth[k] for k, v in offered if k in truth and v in (truth[k], "RATE")}
        if not new.keys() - taken.keys():
            assert result or not is_whole, said
            return result
        taken |= new


def assert_velocity(time_s, place_m):
    np.testing.assert_allclose(np.diff(place_m) / np.diff(time_s), VELOCITY, atol=0.02)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@SEEDED
@given(file=files(3))
def test_a_trace_gives_its_motion_or_an_error(traces, file):
    data, truth, is_whole = file
    path = traces.save(data)
    trace = follow(lambda taken: traces.read(path, **taken), truth, is_whole)
    if trace is None:
        return
    assert len(trace.tape_s) == 48 or not is_whole
    assert trace.duration_s <= 17
    behind_m = []
    for track, (first_s, last_s) in enumerate(zip(trace.first_s, trace.last_s, strict=True)):
        time_s = np.arange(first_s, last_s + 0.5)
        place_m = trace.places_m(np.array([track]), time_s)[:, 0]
        assert_velocity(time_s, place_m)
        behind_m.append(place_m[0] - VELOCITY * first_s)
    # Vehicles are 25 m apart along x, which holds only if they share one clock.
    apart = (np.array(behind_m) - behind_m[0]) / 25
    np.testing.assert_allclose(apart, apart.real.round(), atol=0.01)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@SEEDED
@given(file=files(1))
def test_a_path_gives_its_motion_or_an_error(traces, file):
    data, truth, is_whole = file
    path = traces.save(data)
    log = follow(lambda taken: read_path(path, path_options(taken)), truth, is_whole)
    if log is None:
        return
    assert len(log.time_s) == 16 or not is_whole
    assert_velocity(log.time_s, log.position_m[:, :2] @ [1, 1j])
    assert np.allclose(log.position_m[:, 2], 20) or "no height" in " ".join(log.warnings)
