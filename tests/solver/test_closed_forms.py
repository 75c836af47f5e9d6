import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from uavmec_gym.physics.computing import UPLINK
from uavmec_gym.solver.closed_forms import bound_power_w, cpu_bits, stationary_power_w
from uavmec_gym.solver.methods import solve_problem

BANDWIDTH_HZ, NOISE_W_PER_HZ, ELEMENTS, TOP_W = 5e6, 1e-16, 36, 10**0.5


@pytest.fixture(scope="module")
def problems(table_one):
    return {name: table_one({"radio.channel": name}) for name in ("exact", "rank-1", "full-rank")}


def best_power_w(squared_values, price):
    """The minimiser of subproblem (L4), by search."""

    def net_w(power_w):
        snr = power_w * squared_values / (BANDWIDTH_HZ * NOISE_W_PER_HZ * ELEMENTS)
        return power_w - price * BANDWIDTH_HZ * np.log1p(snr).sum() / math.log(2)

    return minimize_scalar(net_w, bounds=(0, TOP_W), options={"xatol": 1e-12}).x


@given(st.sampled_from(["exact", "rank-1", "full-rank"]), st.floats(-12, -5))
def test_the_power_of_eq_32_minimises_its_subproblem(problems, channel, log_price):
    vehicle, gains = problems[channel].services[0], problems[channel].gains[0]
    power_w = stationary_power_w(vehicle, UPLINK, gains, 10**log_price)
    assert power_w == pytest.approx(best_power_w(gains[0], 10**log_price), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(("channel", "rank"), [("rank-1", 1), ("full-rank", ELEMENTS)])
@pytest.mark.parametrize("task_bits", [1e5, 1e6])
def test_proposition_2_gives_the_numerical_optimums_powers(table_one, channel, rank, task_bits):
    problem = table_one({"radio.channel": channel, "task.bits": task_bits})
    dual, conic = (solve_problem(problem, method).allocations[0, 0] for method in ("dual", "cvxpy"))
    # Φ = β L_k L_U, at the vehicle's distance h / sin θ; the GRSU is as far away.
    total_gain = 1e-5 / (10 / math.sin(math.pi / 3)) ** 2 * ELEMENTS**2
    for phase in (0, 1, 3):
        price = dual["multipliers"][2 + phase]
        power_w = bound_power_w(problem.services[0], phase, total_gain, rank, price)
        assert power_w == pytest.approx(dual["power_w"][phase], rel=1e-5)
        assert power_w == pytest.approx(conic["power_w"][phase], rel=5e-3)


@given(st.floats(-12, -4))
def test_the_bits_of_eq_29_minimise_their_subproblem(log_price):
    price, cubic, cap_bits = 10**log_price, 2.5e-17, 2e5
    best = minimize_scalar(lambda bits: cubic * bits**3 - price * bits, bounds=(0, cap_bits))
    assert cpu_bits(price, cubic, cap_bits) == pytest.approx(best.x, rel=1e-5)


def test_a_free_cpu_takes_all_it_can_and_a_losing_one_nothing():
    assert cpu_bits(1e-9, 0.0, 2e5) == 2e5
    assert cpu_bits(-1e-9, 2.5e-17, 2e5) == 0
