import pytest

from uavmec_gym import UavMecError
from uavmec_gym.scenario.variation import read_variation


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("arrays.elements=1,16, 64", [1, 16, 64]),
        ("task.bits=0.1 Mbit:0.3 Mbit:3", [1e5, 2e5, 3e5]),
        ("Task.Output_Ratio=0.1:0.4:4", [0.1, 0.2, 0.3, 0.4]),
        ("vehicles.count=1:5:3", [1, 3, 5]),
        ("grsu.ahead_m=100:300:2", [100, 300]),
        ("uav.airframe=rotary,fixed", ["rotary", "fixed"]),
        ("offload.routes=local,grsu+uav", ["local", "uav+grsu"]),
        ("task.bits=[1,2,3],[4,5,6]", ["[1, 2, 3]", "[4, 5, 6]"]),
        ("grsu.position_m=[5,5],[5,9]", ["[5, 5]", "[5, 9]"]),
    ],
)
def test_values_are_read_as_the_scenario_holds_them(text, values):
    sweep = read_variation("paper", {"time.slots": 7}, text)
    assert sweep.values == values
    assert len(set(sweep.scenarios)) == len(values)
    assert {scenario.time.slots for scenario in sweep.scenarios} == {7}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("task.bits", "expected KEY=A,B,C"),
        ("task.bits=1,,2", "expected KEY=A,B,C"),
        ("task.bits=1:2", "FIRST:LAST:COUNT"),
        ("task.bits=1e5:1e6:1e5", "number of points"),
        ("uav.airframe=rotary:fixed:2", "FIRST:LAST:COUNT"),
        ("task.bit=1,2", "did you mean 'task.bits'"),
        ("arrays.elements=4,5", "5 is not a square"),
        ("time.slots=1,2", "both --set and --sweep"),
    ],
)
def test_a_bad_sweep_is_refused_with_the_cure(text, message):
    with pytest.raises(UavMecError, match=message):
        read_variation("paper", {"time.slots": 7}, text)
