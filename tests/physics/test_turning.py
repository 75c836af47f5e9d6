"""The energy of turns, against published values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uavmec_gym import UavMecEnv, load_scenario, solve
from uavmec_gym.physics.flight import flight_power_w
from uavmec_gym.physics.system import system_of


def power_w(airframe, velocity_mps, acceleration_mps2, paid=True):
    scenario = load_scenario("paper", {"uav.airframe": airframe, "uav.turning_energy": paid})
    vectors = (tuple(map(float, v)) for v in (velocity_mps, acceleration_mps2))
    return flight_power_w(system_of(scenario).uav, *vectors)


def test_a_wing_on_zeng_and_zhangs_circle_takes_their_power():
    assert power_w("fixed", (25.2, 0, 0), (0, 25.2**2 / 158, 0)) == pytest.approx(119.09, abs=5e-3)


@pytest.mark.parametrize(
    ("acceleration", "expected_w"), [((0, 0, 0), 128.257), ((3, 4, 0), 137.81)]
)
def test_a_rotor_at_ten_metres_a_second(acceleration, expected_w):
    assert power_w("rotary", (10, 0, 0), acceleration) == pytest.approx(expected_w, abs=5e-4)


@given(st.sampled_from(["rotary", "fixed"]), st.floats(5, 40), st.floats(-9, 9), st.floats(-9, 9))
def test_turns_never_save_power_and_are_free_by_default(airframe, speed, along, across):
    velocity, steady = (speed, 0, 0), power_w(airframe, (speed, 0, 0), (0, 0, 0))
    assert power_w(airframe, velocity, (along, across, 0)) >= steady * (1 - 1e-15)
    assert power_w(airframe, velocity, (along, across, 0), paid=False) == steady
    assert power_w(airframe, velocity, (along * (airframe == "fixed"), 0, across)) == steady


@pytest.mark.parametrize("name", ["banking", "city"])
def test_the_env_and_a_given_path_pay_the_same_for_turns(name, tmp_path):
    changes = {"time.slots": 12, "task.bits": 1e4}
    env, infos, rows = UavMecEnv(name, "motion", overrides=changes), [], []
    env.reset(seed=0)
    for _ in range(12):
        rows.append(env.view.uav_position_m)
        last_mps = env.view.uav_velocity_mps
        infos.append(env.step([0, 0.7, 0])[-1])
    table = np.c_[0.2 * np.arange(13), [*rows, rows[-1] + 0.2 * last_mps]]
    np.savetxt(tmp_path / "path.csv", table, delimiter=",", header="t,x,y,z", comments="")
    paid_j, free_j = (
        solve(
            name, overrides=changes | {"uav.turning_energy": paid}, path=tmp_path / "path.csv"
        ).flight_j
        for paid in (True, False)
    )
    assert infos[0]["turning_j"] == 0 < infos[1]["turning_j"]
    assert sum(info["flight_j"] for info in infos) == pytest.approx(paid_j)
    assert sum(info["turning_j"] for info in infos) == pytest.approx(paid_j - free_j)
