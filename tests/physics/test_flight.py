import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavmec_gym import UavMecEnv, load_scenario
from uavmec_gym.physics.flight import (
    STEADY,
    advance,
    flight_power_w,
    least_power_speed_mps,
    uav_records,
)
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.solver.problem import build_problem, flown_path
from uavmec_gym.traffic.episodes import draw_episode

SLACK = 1e-7


def airframe(kind):
    return uav_records(load_scenario("paper", {"uav.airframe": kind}))[0]


def printed_power_w(kind, speed, climb):
    """Eqs. (4) and (5) with Table I's numbers, and v_0 to the fourth power."""
    if kind == "fixed":
        return 9.26e-4 * speed**3 + 2250 / speed + 3.33 * abs(climb)
    blade_w = 12 * 30**3 * 0.4**3 * 1.225 * 0.05 * 0.503 / 8
    induced_w = 1.1 * 20**1.5 / np.sqrt(2 * 1.225 * 0.503)
    return (
        blade_w * (1 + 3 * speed**2 / 120**2)
        + induced_w * np.sqrt(np.sqrt(1 + speed**4 / (4 * 4.3**4)) - speed**2 / (2 * 4.3**2))
        + 0.6 * 1.225 * 0.05 * 0.503 * speed**3 / 2
        + 11.46 * abs(climb)
    )


@pytest.mark.parametrize("kind", ["rotary", "fixed"])
@given(st.floats(0.1, 100), st.floats(-np.pi, np.pi), st.floats(-20, 20))
def test_power_is_the_papers_equation_in_any_direction(kind, speed, heading, climb):
    velocity = (speed * np.cos(heading), speed * np.sin(heading), climb)
    expected_w = printed_power_w(kind, speed, climb)
    assert flight_power_w(airframe(kind), velocity, STEADY) == pytest.approx(expected_w, rel=1e-9)


def test_hovering_takes_the_reference_power():
    assert flight_power_w(airframe("rotary"), (0.0, 0.0, 0.0), STEADY) == pytest.approx(
        168.484, rel=1e-5
    )


@pytest.mark.parametrize(
    ("kind", "speed_mps", "power_w", "flight_j"),
    [("rotary", 10.35, 128.185, 134.33499), ("fixed", 30.0, 100.002, 201.27811)],
)
def test_table_i_has_the_reference_flight_figures(kind, speed_mps, power_w, flight_j):
    scenario = load_scenario("paper", {"uav.airframe": kind})
    assert least_power_speed_mps(airframe(kind)) == pytest.approx(speed_mps, abs=0.01)
    assert flight_floor_j(scenario) == pytest.approx(0.1 * 8 * power_w, rel=1e-5)
    problem = build_problem(scenario, draw_episode(scenario, 0))
    assert problem.flight_j.sum() == pytest.approx(flight_j, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "speed_mps"),
    [
        ({"uav.speed_mps": 2, "uav.max_speed_mps": 6}, 6),
        ({"uav.airframe": "fixed", "uav.max_speed_mps": 20}, 20),
        ({"uav.airframe": "fixed", "uav.speed_mps": 50, "uav.stall_speed_mps": 40}, 40),
    ],
)
def test_the_cheapest_speed_is_one_that_is_allowed(changes, speed_mps):
    record = uav_records(load_scenario("paper", changes))[0]
    assert least_power_speed_mps(record) == pytest.approx(speed_mps)


@st.composite
def uavs(draw):
    """Settings whose own path lies within the limits, so that no limit widens."""
    top_mps, low_m = draw(st.floats(2, 60)), draw(st.floats(1, 50))
    high_m = low_m + draw(st.sampled_from([0, 0.3, 8, 200]))
    stall_mps = top_mps * draw(st.floats(0.1, 0.99))
    level_mps = draw(st.floats(stall_mps * 1.001, top_mps))
    top_climb_mps = draw(st.sampled_from([0, 0.5, 5, 30]))
    climb_mps = top_climb_mps * draw(st.floats(-1, 1))
    return {
        "airframe": draw(st.sampled_from(["rotary", "fixed"])),
        "max_speed_mps": top_mps,
        "stall_speed_mps": stall_mps,
        "speed_mps": np.hypot(level_mps, climb_mps),
        "climb_angle_rad": np.arctan2(climb_mps, level_mps),
        "heading_rad": draw(st.sampled_from([0, 1, np.pi])),
        "max_climb_mps": top_climb_mps,
        "max_acceleration_mps2": draw(st.sampled_from([0.2, 5, 40, 1e4])),
        "min_altitude_m": low_m,
        "max_altitude_m": high_m,
        "altitude_m": draw(st.floats(low_m, high_m)),
    }


COMMAND = st.tuples(*[st.sampled_from([-1.0, 0.0, 1.0]) | st.floats(-1.5, 1.5)] * 3)


@settings(max_examples=250)
@given(uavs(), st.sampled_from([0.05, 0.2, 2.0]), st.lists(COMMAND, min_size=4, max_size=4))
def test_no_actions_take_the_uav_past_a_limit(uav, slot_s, commands):
    cheap = {"vehicles.count": 1, "arrays.elements": 1, "reward.scale_j": 1}
    overrides = cheap | {"uav": uav, "time.slots": 60, "time.slot_s": slot_s}
    env = UavMecEnv("paper", "motion", overrides=overrides)
    env.reset(seed=0)
    path, wanted_mps, flight_j = [], [], 0.0
    for action in np.repeat(commands, 15, axis=0):
        path.append((env.view.uav_position_m, env.view.uav_velocity_mps))
        wanted_mps.append(env.view.to_decision(action).velocity_mps)
        flight_j += env.step(action)[4]["flight_j"]
    position_m, velocity_mps = np.array(path).transpose(1, 0, 2)
    speed_mps, change_mps = np.hypot(*velocity_mps.T[:2]), np.diff(velocity_mps, axis=0)
    top_change_mps = uav["max_acceleration_mps2"] * slot_s

    assert speed_mps.max() <= uav["max_speed_mps"] + SLACK
    assert uav["airframe"] == "rotary" or speed_mps.min() >= uav["stall_speed_mps"] - SLACK
    assert np.abs(velocity_mps[:, 2]).max() <= uav["max_climb_mps"] + SLACK
    assert np.hypot(*change_mps.T[:2]).max() <= top_change_mps + SLACK
    assert np.abs(change_mps[:, 2]).max() <= top_change_mps + SLACK
    assert uav["min_altitude_m"] <= position_m[:, 2].min()
    assert position_m[:, 2].max() <= uav["max_altitude_m"]
    assert np.abs(np.diff(position_m, axis=0) - slot_s * velocity_mps[:-1]).max() < SLACK
    assert flight_j >= flight_floor_j(env.scenario) * (1 - SLACK)
    planned = flown_path(env.scenario, env.view.episode, np.array(wanted_mps))
    assert np.abs(planned.position_m - position_m).max() < SLACK


def test_a_velocity_within_reach_is_taken_at_once():
    position, velocity = advance(
        airframe("rotary"), (0.0, 0.0, 50.0), (10.0, 0.0, 1.0), (10.5, 0.5, 0.2)
    )
    assert position == pytest.approx((2, 0, 50.2))
    assert velocity == pytest.approx((10.5, 0.5, 0.2))


@pytest.mark.parametrize("kind", ["rotary", "fixed"])
def test_a_uav_told_to_reverse_ends_up_reversed(kind):
    state = (0.0, 0.0, 50.0), (10.0, 0.0, 0.0)
    for _ in range(60):
        state = advance(airframe(kind), *state, (-10.0, 0.0, 0.0))
    assert state[1] == pytest.approx((-10, 0, 0))


def test_a_climb_comes_to_rest_at_the_ceiling():
    scenario = load_scenario("paper", {"uav.max_altitude_m": 25})
    path = flown_path(scenario, draw_episode(scenario, 0))
    assert path.position_m[-1, 2] == pytest.approx(25)
    assert path.velocity_mps[-1, 2] == pytest.approx(0, abs=SLACK)


def test_the_limits_widen_to_include_the_own_path():
    changes = {"uav.speed_mps": 80, "uav.altitude_m": 4}
    scenario = load_scenario("paper", changes)
    episode = draw_episode(scenario, 0)
    assert flown_path(scenario, episode).position_m[-1] == pytest.approx(
        np.array([0, 0, 4]) + 39 * 0.2 * episode.uav_velocity_mps
    )
