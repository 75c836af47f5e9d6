"""What a step costs, against the solver and against the paper's equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from uavmec_gym import UavMecEnv, load_scenario, solve
from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.scenario import BUILT_IN
from uavmec_gym.solver.certificate import violations
from uavmec_gym.solver.problem import FlightPath, build_problem
from uavmec_gym.solver.slot import solve_slots

SOLVER_TOLERANCE = 1e-8
ROUNDING = 1e-12
# A missed share that small is rounding, though it is priced like any other.
BITS_ROUNDING = 1e-11

ACTION_VALUES = st.sampled_from([-1.0, 0.0, 1.0]) | st.floats(-1, 1)
SCENARIOS = st.sampled_from(["highway", "paper", "remote", "fixed-wing"])
# A given scale saves measuring one for each drawn scenario.
SCALED = {"reward.scale_j": 1}


def oracle(view):
    return view.to_action(view.oracle_decision())


def at_random(view):
    rng = np.random.default_rng(view.slot)
    return rng.uniform(-1, 1, oracle(view).shape)


def episode_of(env, policy, seed=0):
    """The ledgers as columns, the allocations, and (P1) on the path that was flown."""
    env.reset(seed=seed)
    view, path, infos, allocations = env.view, [], [], []
    for _ in range(env.scenario.time.slots):
        path.append((view.uav_position_m, view.uav_velocity_mps))
        _, reward, _, _, info = env.step(policy(view))
        infos.append(info | {"reward": reward})
        allocations.append(view.last_allocation)
    ledger = {key: np.array([info[key] for info in infos]) for key in infos[0]}
    flown = FlightPath(*np.array(path).transpose(1, 0, 2))
    return ledger, np.array(allocations), build_problem(env.scenario, view.episode, flown)


def least_cost_j(problem):
    allocations = np.zeros(problem.task_bits.shape, ALLOCATION)
    solve_slots(problem.services[None], problem.gains, problem.task_bits, True, allocations)
    return allocations["cost_j"].sum(axis=1)


def assert_oracle_costs_what_the_solver_says(env, seed=0):
    ledger, _, _ = episode_of(env, oracle, seed)
    problem = build_problem(env.scenario, env.view.episode)
    slack_j = BITS_ROUNDING * env.scenario.task.miss_price_j_per_bit * ledger["task_bits"].max()
    played_j = ledger["mec_j"] + ledger["miss_cost_j"]
    assert played_j == pytest.approx(least_cost_j(problem), rel=SOLVER_TOLERANCE, abs=slack_j)
    assert ledger["flight_j"] == pytest.approx(problem.flight_j, rel=ROUNDING)
    assert ledger["cost_j"] == pytest.approx(
        ledger["reference_cost_j"], rel=SOLVER_TOLERANCE, abs=slack_j
    )
    return ledger


@pytest.mark.parametrize(
    "scenario", [n for n in BUILT_IN if n not in ("binary", "realtime", "backlog", "swarm")]
)
def test_the_oracles_decision_costs_what_the_solver_says(scenario, control):
    assert_oracle_costs_what_the_solver_says(
        UavMecEnv(scenario, control, overrides={"time.slots": 6})
    )


@pytest.mark.parametrize(
    "changes",
    [{"task.bits": 5e6}, {"task.bits": 1.5e5, "task.miss_price_j_per_bit": 1e-9}],
    ids=["bits do not fit", "bits are not worth their price"],
)
def test_the_oracles_decision_costs_the_same_when_it_misses_bits(changes, routes, control):
    overrides = {"time.slots": 4, "offload.routes": routes} | changes
    ledger = assert_oracle_costs_what_the_solver_says(
        UavMecEnv("highway", control, overrides=overrides)
    )
    assert ledger["missed_bits"].min() > 0


@settings(max_examples=60)
@given(st.data())
def test_the_oracles_decision_costs_the_same_across_the_settings(control, varied_overrides, data):
    env = UavMecEnv(data.draw(SCENARIOS), control, overrides=data.draw(varied_overrides) | SCALED)
    assert_oracle_costs_what_the_solver_says(env, data.draw(st.integers(0, 99)))


def test_table_i_played_through_the_env_has_the_reference_values(control):
    ledger, _, _ = episode_of(UavMecEnv("paper", control), oracle)
    assert ledger["mec_j"].sum() == pytest.approx(0.09721320, rel=1e-5)
    assert ledger["flight_j"].sum() == pytest.approx(134.33499, rel=1e-5)
    assert ledger["missed_bits"].sum() == 0


@settings(max_examples=80)
@given(st.data())
def test_any_action_is_feasible_and_none_beats_the_oracle(control, varied_overrides, data):
    env = UavMecEnv(data.draw(SCENARIOS), control, overrides=data.draw(varied_overrides) | SCALED)
    actions = data.draw(arrays(float, (3, *env.action_space.shape), elements=ACTION_VALUES))
    # Near the oracle is where an action could win by a flaw.
    reach = data.draw(st.sampled_from([1.0, 1e-2, 1e-5]))
    ledger, allocations, problem = episode_of(
        env, lambda view: (1 - reach) * oracle(view) + reach * actions[view.slot]
    )
    best_j = least_cost_j(problem)
    assert ledger["oracle_cost_j"] == pytest.approx(best_j, rel=SOLVER_TOLERANCE, abs=0)
    assert np.all(ledger["mec_j"] + ledger["miss_cost_j"] >= best_j * (1 - SOLVER_TOLERANCE))
    assert max(violations(problem, allocations).values()) < SOLVER_TOLERANCE


@pytest.mark.parametrize("scenario", ["urban", "remote"])
def test_the_ledger_is_the_papers_energy_of_the_allocation(scenario, control):
    env = UavMecEnv(scenario, control, overrides={"time.slots": 8, "task.bits": [2e5, 6e5, 4e6]})
    ledger, allocations, problem = episode_of(env, at_random)
    cars, uav, slot_s = env.scenario.vehicles, env.scenario.uav, env.scenario.time.slot_s
    local_j = cars.capacitance * (cars.cycles_per_bit * allocations["local_bits"]) ** 3 / slot_s**2
    uav_j = (
        uav.capacitance * (uav.cycles_per_bit * allocations["uav_bits"]) ** 3 * (3 / slot_s) ** 2
    )
    uplink_j, relay_j, *results_j = np.moveaxis(
        allocations["power_w"] * allocations["time_s"], -1, 0
    )
    weight = np.array(cars.energy_weight)
    parts = {
        "local_j": weight * local_j,
        "uplink_j": weight * uplink_j,
        "relay_j": uav.energy_weight * relay_j,
        "uav_compute_j": uav.energy_weight * uav_j,
        "downlink_j": uav.energy_weight * sum(results_j),
    }
    bits = {f"{way}_bits": allocations[f"{way}_bits"] for way in ("local", "uav", "grsu", "missed")}
    by_vehicle = parts | bits
    by_vehicle |= {
        "mec_j": sum(parts.values()),
        "miss_cost_j": env.scenario.task.miss_price_j_per_bit * allocations["missed_bits"],
        "task_bits": sum(bits.values()),
        "vehicles_unweighted_j": local_j + uplink_j,
    }
    expected = {key: values.sum(axis=1) for key, values in by_vehicle.items()}
    expected |= {
        "flight_j": problem.flight_j,
        "cost_j": expected["mec_j"] + expected["miss_cost_j"] + problem.flight_j,
        "uav_unweighted_j": (relay_j + uav_j + sum(results_j)).sum(axis=1)
        + problem.flight_j / uav.energy_weight,
        "oracle_cost_j": least_cost_j(problem),
    }
    own_path = build_problem(env.scenario, env.view.episode)
    expected["reference_cost_j"] = least_cost_j(own_path) + own_path.flight_j
    expected["reward"] = (expected["reference_cost_j"] - expected["cost_j"]) / env.reward_scale_j
    expected["latency_s"] = np.full(8, slot_s)
    # The paper's model has none of the wider model's costs. Delays are tested against `solve`.
    expected = dict.fromkeys(ledger.keys() - {"tccd_s", "delay_s"}, 0) | expected
    for key, values in expected.items():
        assert ledger[key] == pytest.approx(values, rel=1e-9, abs=1e-12), key
    assert ledger["task_bits"] == pytest.approx(problem.task_bits.sum(axis=1), rel=ROUNDING)
    assert ledger["missed_bits"].min() > 0


def test_the_reference_and_the_tasks_ignore_the_actions(control):
    env = UavMecEnv("urban", control, overrides={"time.slots": 12})
    calm, wild = episode_of(env, oracle, 4)[0], episode_of(env, at_random, 4)[0]
    assert calm["cost_j"].sum() != wild["cost_j"].sum()
    assert calm["reference_cost_j"].tolist() == wild["reference_cost_j"].tolist()
    assert calm["task_bits"].tolist() == wild["task_bits"].tolist()


def test_a_motion_command_acts_from_the_next_slot():
    env = UavMecEnv("highway", "motion", overrides={"time.slots": 3})
    ahead = episode_of(env, lambda view: np.array([1.0, 0, 0]))[0]
    back = episode_of(env, lambda view: np.array([-1.0, 0, 0]))[0]
    assert ahead["cost_j"][0] == back["cost_j"][0]
    assert ahead["flight_j"][1] > back["flight_j"][1]


def test_split_mode_flies_the_scenarios_own_path():
    env = UavMecEnv(load_scenario("paper", {"time.slots": 11}), "split")
    episode_of(env, at_random)
    level_m = 20 * np.cos(np.pi / 9)
    expected_m = [level_m / 2, level_m * np.sin(np.pi / 3), 10 + 20 * np.sin(np.pi / 9)]
    assert env.view.uav_position_m == pytest.approx(expected_m)


def test_the_ledgers_delay_is_the_solvers_and_local_computing_takes_time():
    ledger, _, _ = episode_of(UavMecEnv("paper"), oracle)
    assert ledger["tccd_s"].sum() == pytest.approx(solve("paper").tccd_s, rel=1e-6)
    local = {"offload.routes": "local", "task.bits": 1e5}
    ledger, _, _ = episode_of(UavMecEnv("paper", overrides=local), oracle)
    assert not ledger["tccd_s"].any()
    # Three vehicles, each with 10⁸ cycles at 1 GHz.
    assert ledger["delay_s"] == pytest.approx(0.3)
