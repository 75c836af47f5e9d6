"""The readers, on what the real SUMO writes for the example's town."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from uavmec_gym.errors import UavMecError
from uavmec_gym.traffic.traces import read_trace

pytest.importorskip("sumo")
EXAMPLE = Path(__file__).parents[3] / "examples" / "sumo" / "run.py"
DURATION_S = 70


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    example = runpy.run_path(str(EXAMPLE))

    def write(name, *options):
        path = tmp_path_factory.mktemp("sumo") / name
        example["simulate"](path, DURATION_S, "--precision=4", *options)
        return path

    return write


@pytest.fixture(scope="module")
def xml(simulate):
    return simulate("fcd.xml")


def test_every_vehicle_row_is_read_and_no_person(traces, xml):
    trace, text = traces.read(xml), xml.read_text()
    assert len(trace.tape_s) == text.count("<vehicle ") > 1000
    assert sum(trace.skipped.values()) == text.count("<person ") > 100


@pytest.mark.parametrize(
    "arguments",
    [
        ("fcd.xml.gz", "--human-readable-time"),
        ("fcd.csv",),
        ("fcd.csv.gz", "--output.column-header=plain", "--human-readable-time"),
        ("fcd.parquet",),
    ],
    ids=" ".join,
)
def test_each_output_form_gives_the_same_episodes(traces, simulate, xml, arguments):
    if "parquet" in arguments[0]:
        pytest.importorskip("pyarrow")
    scenario = traces.scenario(simulate(*arguments))
    assert len(read_trace(scenario.traffic).tape_s) == len(traces.read(xml).tape_s)
    expected = traces.episodes(traces.scenario(xml))
    np.testing.assert_allclose(traces.episodes(scenario), expected, atol=1e-3)


@pytest.mark.parametrize("attributes", ["x,y", "x,y,type", "x,y,lane", "x,y,edge"])
@pytest.mark.parametrize("header", ["tag", "plain"])
def test_people_are_found_in_tables_with_few_attributes(traces, simulate, xml, attributes, header):
    options = f"--fcd-output.attributes={attributes}", f"--output.column-header={header}"
    trace = traces.read(simulate("fcd.csv", *options))
    np.testing.assert_array_equal(trace.place_m, traces.read(xml).place_m)


def test_the_option_that_a_mesoscopic_run_is_told_to_add_works(traces, simulate):
    with pytest.raises(UavMecError, match="--meso-interpolate-pos"):
        traces.read(simulate("fcd.csv", "--mesosim"))
    options = "--mesosim", "--meso-interpolate-pos"
    table, xml = (traces.read(simulate(name, *options)) for name in ("fcd.csv", "fcd.xml"))
    np.testing.assert_array_equal(table.place_m, xml.place_m)
    assert 8 < table.median_speed_mps < 20


@pytest.mark.parametrize("name", ["fcd.xml", "fcd.csv"])
def test_geographic_output_is_the_same_traffic_turned_to_true_north(traces, simulate, xml, name):
    geo, grid = traces.read(simulate(name, "--fcd-output.geo")), traces.read(xml)
    assert geo.origin_deg == pytest.approx((11, 46), abs=0.02)
    geo_m, grid_m = (trace.place_m - trace.place_m.mean() for trace in (geo, grid))
    turn = np.vdot(grid_m, geo_m) / np.vdot(grid_m, grid_m)
    # UTM's grid north is 2° × sin 46° off true north here, two degrees from the zone's middle.
    assert np.degrees(np.angle(turn)) == pytest.approx(-1.44, abs=0.02)
    assert abs(turn) == pytest.approx(1, abs=5e-4)
    assert np.abs(geo_m - turn * grid_m).max() < 0.1


def test_the_example_trains_and_reports_on_fresh_traffic(tmp_path):
    budget = ["--duration", "300", "--steps", "1", "--episodes", "1", "--out", tmp_path]
    done = subprocess.run([sys.executable, EXAMPLE, *budget], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "report" / "summary.json").read_text(encoding="utf-8"))
    assert summary["scenario"]["traffic"]["file"].endswith("town.fcd.xml.gz")
    assert {str(tmp_path / "ppo"), "planner"} <= summary["policies"].keys()
    assert not summary["failures"]
