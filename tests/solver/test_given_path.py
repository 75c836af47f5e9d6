import json
import math

import numpy as np
import pytest

from uavmec_gym import UavMecError, load_scenario, solve, write_trace
from uavmec_gym.cli.main import main
from uavmec_gym.solver.given_path import read_flights


@pytest.fixture
def path_file(tmp_path):
    def write(rows, header="time,x,y,z"):
        file = tmp_path / "path.csv"
        file.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return file

    return write


@pytest.mark.parametrize("end_s", [7.8, 7.9, 8, 20])
def test_table_ones_path_as_two_rows_gives_the_reference_values(path_file, end_s):
    level_m, up_m = 10 * end_s * math.cos(math.pi / 9), 10 * end_s * math.sin(math.pi / 9)
    end = [end_s, level_m / 2, level_m * math.sqrt(3) / 2, 10 + up_m]
    solution = solve(path=path_file([[0, 0, 0, 10], end]))
    assert solution.mec_j == pytest.approx(0.09721320, rel=1e-5)
    assert solution.flight_j == pytest.approx(134.33499, rel=1e-5)


def test_each_slots_velocity_leads_to_the_next_position_round_a_corner(path_file):
    file = path_file([[0, 0, 0], [0.3, 3, 0], [0.6, 3, 3]], "time,x,y")
    scenario = load_scenario("paper", {"time.slots": 3, "uav.altitude_m": 25})
    path, _ = read_flights(scenario, [file], None)
    np.testing.assert_allclose(path.position_m, [[0, 0, 25], [2, 0, 25], [3, 1, 25]])
    np.testing.assert_allclose(path.velocity_mps, [[10, 0, 0], [5, 5, 0], [0, 10, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("rows", "changes", "message"),
    [
        ([[0, 0, 0, 10]], {}, "one point"),
        ([[0, 0, 0, 10], [3, 30, 0, 10]], {}, "lasts 3 s.*time.slots=16"),
        ([[0, 0, 0, 10], [8, 0, 0, -10]], {}, "altitude is 0.5 m at 3.8 s"),
        ([[0, 0, 0, 10], [8, 0, 0, 10]], {"uav.airframe": "fixed"}, "stalls at 0 m/s"),
    ],
)
def test_a_path_that_cannot_be_flown_is_refused_with_the_cure(path_file, rows, changes, message):
    with pytest.raises(UavMecError, match=f"path.csv.*{message}"):
        solve(overrides=changes, path=path_file(rows))


def test_a_doubt_is_a_warning_and_stays_in_the_solution(path_file):
    file = path_file([[0, 0, 0, 30], [8, 0, 0, 30]], "time,x,y,quota")
    with pytest.warns(UserWarning, match="quota"):
        assert "columns.z" in solve(path=file).path["warnings"][0]
    told = solve(path=file, path_options={"columns": {"z": "quota"}})
    assert told.mec_j == solve(path=path_file([[0, 0, 0, 30], [8, 0, 0, 30]])).mec_j


def test_a_flight_in_degrees_lies_on_the_map_of_a_trace_in_degrees(path_file, tmp_path):
    trace = write_trace(tmp_path / "car.csv", time_s=[0, 1], lon_deg=8, lat_deg=[45, 45.0001])
    file = path_file([[t, 8, 45.001, 30] for t in (0, 20)], "time,lon,lat,height")
    path, _ = read_flights(load_scenario("highway", {"traffic.file": trace}), [file], None)
    np.testing.assert_allclose(path.position_m[0], [0, 111.13, 30], atol=0.01)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["solve", *map(str, arguments)])
    return ended.value.code, *capsys.readouterr()


def test_the_command_takes_options_and_says_what_it_read(path_file, capsys):
    expected_j = solve(path=path_file([[5, 6, 0, 30], [13, 6, 40, 30]])).mec_j
    file = path_file([[0, 0, 0, -30], [8000, 0, 40, -30]])
    options = [f"--path-option={o}" for o in ("time_unit=ms", "z_axis=down", "start_m=[6,0]")]
    status, out, err = command(capsys, "--path", file, "--json", *options)
    assert (status, json.loads(out)["mec_j"]) == (0, pytest.approx(expected_j))
    assert "pointing down" in err
    assert "--path" in command(capsys, *options)[2]


def test_a_sweep_warns_once_and_its_advice_works_as_typed(path_file, capsys):
    file = path_file([[0, 0, 0, 30], [8, 0, 0, 30]], "time,x,y,quota")
    sweep = ["--path", file, "--sweep", "task.bits=1e5,2e5"]
    assert command(capsys, *sweep)[2].count("--path-option columns.z=false") == 1
    status, _, err = command(capsys, *sweep, "--path-option", "columns.z=false")
    assert (status, "warning" in err) == (0, False)
