import numpy as np
import pytest

from uavmec_gym.solver.certificate import violations
from uavmec_gym.solver.equal_shares import equal_share_capacity_bits, equal_shares
from uavmec_gym.solver.methods import solve_problem


@pytest.mark.parametrize(
    ("changes", "split_bits"),
    [
        ({"task.bits": 3e5}, [1e5, 1e5, 1e5, 0]),
        ({"task.bits": 3e5, "offload.routes": "local+uav"}, [1.5e5, 1.5e5, 0, 0]),
        ({"task.bits": 3e5, "offload.routes": "grsu"}, [0, 0, 3e5, 0]),
        ({"task.bits": 7e5, "offload.routes": "local+grsu"}, [2e5, 0, 5e5, 0]),
        ({"task.bits": 3e5, "vehicles.cpu_hz": 1e8}, [2e4, 1.4e5, 1.4e5, 0]),
        ({"task.bits": 3e5, "offload.routes": "local"}, [2e5, 0, 0, 1e5]),
    ],
)
def test_routes_share_equally_what_a_full_cpu_leaves(table_one, changes, split_bits):
    allocation = equal_shares(table_one(changes))[0, 0]
    names = ("local_bits", "uav_bits", "grsu_bits", "missed_bits")
    np.testing.assert_allclose([allocation[name] for name in names], split_bits)


def test_it_sends_at_full_power_for_the_time_that_the_reference_rates_need(table_one):
    allocation = equal_shares(table_one({"task.bits": 3e5}))[0, 0]
    times_s = [2e5 / 105.6179e6, 1e5 / 127.4865e6, 8e4 / 105.6179e6, 8e4 / 105.6179e6]
    np.testing.assert_allclose(allocation["time_s"], times_s, rtol=1e-5)
    np.testing.assert_allclose(allocation["power_w"], 10**0.5)


@pytest.mark.parametrize("seed", range(40))
def test_it_is_feasible_never_beats_the_optimum_and_misses_only_past_its_capacity(drawn, seed):
    problem = drawn.random_problem(seed)
    allocations = equal_shares(problem)
    assert max(violations(problem, allocations).values()) < 1e-9
    assert (allocations["cost_j"] >= drawn.solve_missing(problem)["cost_j"] * (1 - 1e-9)).all()
    capacity_bits = equal_share_capacity_bits(problem)
    full = drawn.with_tasks(problem, capacity_bits)
    assert not solve_problem(full, "non-optimized").allocations["missed_bits"].any()
    assert equal_shares(drawn.with_tasks(problem, capacity_bits * 1.001))["missed_bits"].all()
