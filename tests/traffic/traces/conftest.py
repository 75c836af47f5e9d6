"""One traffic pattern, and a writer for each form that it can be saved in."""

import gzip
import itertools
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from uavmec_gym.scenario import load_scenario
from uavmec_gym.traffic.episodes import draw_episode
from uavmec_gym.traffic.seeds import TEST_SEEDS, VALIDATION_SEEDS
from uavmec_gym.traffic.traces import read_trace

FOOT_M = 0.3048
EPOCH_MS = 1_113_433_135_000
# Near midnight, so that the date changes within the trace.
BEGIN = datetime(2024, 1, 31, 23, 59, 40, tzinfo=UTC)


def pattern(vehicles=8, duration_s=40):
    """Rows of (time, id, x, y), a second apart. Like speeds and gaps make many ties."""
    return [
        (time_s, k + 1, 12.0 * (time_s - 2 * k) - 60, 3.5 * (k % 2) + 4 * math.sin(time_s / 5))
        for time_s in range(duration_s + 1)
        for k in range(vehicles)
        if time_s >= 2 * k
    ]


def degrees(x_m, y_m):
    """Longitude and latitude by the series for the length of a degree, not the reader's way."""
    lat = math.radians(46)
    north_m = 111_132.92 - 559.82 * math.cos(2 * lat) + 1.175 * math.cos(4 * lat)
    east_m = 111_412.84 * math.cos(lat) - 93.5 * math.cos(3 * lat)
    return 11 + x_m / east_m, 46 + y_m / north_m


def in_degrees(rows):
    return [(t, k, *degrees(x, y)) for t, k, x, y in rows]


def table(header, rows, separator=","):
    def cell(value):
        return f"{value:.8f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)

    lines = [header] * bool(header) + [separator.join(map(cell, row)) for row in rows]
    return "\n".join(lines) + "\n"


def stamp(time_s):
    return (BEGIN + timedelta(seconds=time_s)).isoformat()


def sumo_xml(rows):
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<!-- made for a test -->", "<fcd-export>"]
    for time_s in sorted({row[0] for row in rows}):
        lines += [f'<timestep time="{time_s:.2f}">', '<person id="p" x="11" y="46"/>']
        lines += [
            f'<vehicle id="flow.{k}" x="{x:.8f}" y="{y:.8f}"/>'
            for t, k, x, y in rows
            if t == time_s
        ]
        lines.append("</timestep>")
    return "\n".join([*lines, "</fcd-export>", ""])


def sumo_csv(rows):
    cells = [(t, y, f"flow.{k}", x, "car", "ab_0", "") for t, k, x, y in rows]
    cells += [("0.00", *[""] * 6), *((t, 46.0, "p", 11.0, "walker", "", "ab") for t in (0, 1))]
    names = "timestep_time;vehicle_y;vehicle_id;vehicle_x;vehicle_type;vehicle_lane;vehicle_edge"
    return table(names, cells, ";")


def ngsim(rows, width=18, header=False):
    names = "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,"
    names += "v_Length,v_Width,v_Class,v_Vel,v_Acc,Lane_ID,Preceding,Following,Space_Hdwy,Time_Hdwy"
    rest = (6042814.264, 2133542.012, 14.3, 6.9, 2, 39.4, *[0] * (width - 12))
    cells = [
        (k, 10 * t, 400, EPOCH_MS + 1000 * t, x / FOOT_M, y / FOOT_M, *rest) for t, k, x, y in rows
    ]
    return table(names, cells) if header else table("", cells, "   ")


def highd(rows):
    cells = [(25 * t + 1, k, x - (4 + k) / 2, y - 1, 4.0 + k, 2.0, 12.0) for t, k, x, y in rows]
    return table("frame,id,x,y,width,height,xVelocity", cells)


def interaction(rows):
    cells = [(k, 10 * t + 1, 1000 * t + 100, "car", x, y) for t, k, x, y in rows]
    cells += [("P1", n, 100 * n, "pedestrian/bicycle", 1.0, 2.0) for n in (1, 2)]
    return table("track_id,frame_id,timestamp_ms,agent_type,x,y", cells)


def ns2(rows, style):
    lines = ["# made for a test"]
    for node in sorted({row[1] for row in rows}):
        own = [(t, x, y) for t, k, x, y in rows if k == node]
        if style != "zero speeds":
            lines += [f"$node_({node}) set X_ {own[0][1]}", f"$node_({node}) set Y_ {own[0][2]}"]
        if style == "commands":
            steps = itertools.pairwise(own)
            moves = [(a[0], *b[1:], math.dist(a[1:], b[1:]) / (b[0] - a[0])) for a, b in steps]
        else:
            moves = [(*point, 0 if style == "zero speeds" else 11) for point in own]
        lines += [f'$ns_ at {t} "$node_({node}) setdest {x} {y} {v}"' for t, x, y, v in moves]
    return "\n".join(lines) + "\n"


def parquet(rows):
    arrow = pytest.importorskip("pyarrow")
    writer = pytest.importorskip("pyarrow.parquet")
    time_s, ids, x, y = zip(*rows, strict=True)
    times = [BEGIN + timedelta(seconds=t) for t in time_s]
    sink = arrow.BufferOutputStream()
    writer.write_table(
        arrow.table({"y": y, "time": times, "x": x, "id": ids, "tags": [[1]] * len(x)}), sink
    )
    return sink.getvalue().to_pybytes()


def gps_log(rows):
    return table("id,time,long,lat", [(k, stamp(t), a, b) for t, k, a, b in in_degrees(rows)])


def gps_points(rows):
    cells = [
        (k, stamp(t).replace("T", " ")[:-3], f"POINT({b:.8f} {a:.8f})")
        for t, k, a, b in in_degrees(rows)
    ]
    return table("", cells, ";")


# Each form's writer, and the traffic settings that its file cannot do without.
FORMS = {
    "table": (lambda rows: table("time,id,x,y", rows), {}),
    "sumo-xml": (sumo_xml, {}),
    "sumo-gzip": (lambda rows: gzip.compress(sumo_xml(rows).encode()), {}),
    "sumo-csv": (sumo_csv, {}),
    "parquet": (parquet, {}),
    "ngsim-18": (ngsim, {}),
    "ngsim-24": (lambda rows: ngsim(rows, 24), {}),
    "ngsim-header": (lambda rows: ngsim(rows, header=True), {}),
    "highd": (highd, {"frame_rate_hz": 25}),
    "interaction": (interaction, {}),
    "ns2-commands": (lambda rows: ns2(rows, "commands"), {}),
    "ns2-samples": (lambda rows: ns2(rows, "samples"), {}),
    "ns2-zero-speeds": (lambda rows: ns2(rows, "zero speeds"), {}),
    "geo-sumo-xml": (lambda rows: sumo_xml(in_degrees(rows)), {}),
    "geo-sumo-csv": (lambda rows: sumo_csv(in_degrees(rows)), {}),
    "geo-log": (gps_log, {}),
    "geo-points": (gps_points, {"coordinates": "lat-lon"}),
}


class Traces:
    """Saves traces and reads them back. File names never show the form."""

    pattern, table = staticmethod(pattern), staticmethod(table)
    in_degrees = staticmethod(in_degrees)

    def __init__(self, folder):
        self.folder, self.count = folder, 0

    def save(self, content, name=None):
        self.count += 1
        path = self.folder / (name or f"trace-{self.count}.dat")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def written(self, form, rows=None):
        return FORMS[form][0](pattern() if rows is None else rows)

    def scenario(self, content, overrides=None, **traffic):
        path = self.save(content) if isinstance(content, str | bytes) else content
        settings = {f"traffic.{key}": value for key, value in traffic.items()}
        settings |= {"traffic.file": path, "time.slots": 30, "vehicles.count": 3}
        return load_scenario("highway", settings | (overrides or {}))

    def of_form(self, form, rows=None, overrides=None):
        return self.scenario(self.written(form, rows), overrides, **FORMS[form][1])

    def read(self, content, **traffic):
        return read_trace(self.scenario(content, **traffic).traffic)

    def assert_pattern(self, trace):
        """`trace` is `pattern()`, wherever its origin is."""
        rows = np.array(sorted(pattern(), key=lambda row: row[1]))
        assert (trace.vehicles, trace.first_s.tolist()) == (8, list(range(0, 16, 2)))
        assert (trace.last_s == 40).all()
        expected_m = rows[:, 2] + 1j * rows[:, 3]
        np.testing.assert_allclose(trace.place_m - trace.place_m[0], expected_m + 60, atol=0.05)

    def episodes(self, scenario):
        """The motion as seen from the start of the UAV, in episodes of each stream."""
        seen = []
        for seed in (*range(6), *VALIDATION_SEEDS[:2], *TEST_SEEDS[:2]):
            episode = draw_episode(scenario, seed)
            seen += [episode.vehicle_position_m - episode.uav_start_m, episode.vehicle_velocity_mps]
            seen.append(episode.uav_velocity_mps)
        return np.concatenate([values.ravel() for values in seen])


@pytest.fixture
def traces(tmp_path):
    return Traces(tmp_path)


@pytest.fixture(params=FORMS)
def form(request):
    return request.param
