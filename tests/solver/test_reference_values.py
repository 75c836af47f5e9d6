"""Values from a separate, literal implementation of the paper with a full SVD."""

import numpy as np
import pytest

from uavmec_gym import load_scenario, solve
from uavmec_gym.physics.flight import flight_power_w, least_power_speed_mps
from uavmec_gym.physics.system import system_of
from uavmec_gym.solver.certificate import phase_gains, phase_rates_bps

AGREEMENT = 1e-5
REFERENCE = [
    ({}, 1e5, 0.005358641, 1263725.2),
    ({}, 5e5, 0.09721320, 1263725.2),
    ({}, 1e6, 1.382239, 1263725.2),
    ({}, 1.25e6, 6.711025, 1263725.2),
    ({"arrays.elements": 1}, 5e5, 3.083916, 649887.6),
    ({"arrays.elements": 16}, 5e5, 0.2161919, 1115610.2),
    ({"arrays.elements": 64}, 5e5, 0.05433856, 1403154.0),
    ({"radio.path_loss_exponent": 3.2}, 2.5e5, 1.790826, 425475.2),
    ({"radio.doppler_time_s": 0}, 1e6, 1.419472, 1261701.0),
]


@pytest.mark.parametrize("method", ["dual", "ellipsoid", "cvxpy"])
@pytest.mark.parametrize(("changes", "task_bits", "mec_j", "max_task_bits"), REFERENCE)
def test_each_method_gives_the_reference_values(method, changes, task_bits, mec_j, max_task_bits):
    solution = solve("paper", method, overrides=changes | {"task.bits": task_bits})
    assert solution.status == "optimal"
    assert solution.mec_j == pytest.approx(mec_j, rel=AGREEMENT)
    assert solution.max_task_bits == pytest.approx(max_task_bits, rel=AGREEMENT)


@pytest.mark.parametrize(("airframe", "flight_j"), [("rotary", 134.33499), ("fixed", 201.27811)])
def test_flight_on_table_ones_path_is_the_reference(airframe, flight_j):
    solution = solve(overrides={"uav.airframe": airframe})
    assert solution.flight_j == pytest.approx(flight_j, rel=AGREEMENT)
    assert solution.wtec_j == pytest.approx(flight_j + 0.09721320, rel=AGREEMENT)


@pytest.mark.parametrize(
    ("airframe", "speed_mps", "power_w"), [("rotary", 10.35, 128.185), ("fixed", 30.0, 100.002)]
)
def test_the_least_flight_power_is_the_reference(airframe, speed_mps, power_w):
    record = system_of(load_scenario("paper", {"uav.airframe": airframe})).uav
    best_mps = least_power_speed_mps(record)
    assert best_mps == pytest.approx(speed_mps, abs=0.005)
    assert flight_power_w(record, (best_mps, 0.0, 0.0), (0.0, 0.0, 0.0)) == pytest.approx(
        power_w, rel=AGREEMENT
    )


def test_hovering_takes_the_reference_power():
    solution = solve(overrides={"uav.speed_mps": 0})
    assert solution.energy_j["uav_flight"] / 8 == pytest.approx(168.484, rel=AGREEMENT)


def test_the_first_links_have_the_reference_gains_and_rates(table_one):
    problem = table_one()
    gains = phase_gains(problem)
    rates_bps = phase_rates_bps(problem, gains, problem.services["max_power_w"])
    np.testing.assert_allclose(gains[0, 0, 0, :3], [5366.199, 33.72567, 0.05014555], AGREEMENT)
    np.testing.assert_allclose(rates_bps[0, 0, :2], [105.6179e6, 127.4865e6], AGREEMENT)


def test_the_first_task_has_the_reference_split_and_cost():
    first = {name: column[0, 0] for name, column in solve().allocation.items()}
    names = ("local_bits", "uav_bits", "grsu_bits", "mec_j")
    expected = [2050.72, 0, 497949.28, 6.113898e-5]
    np.testing.assert_allclose([first[name] for name in names], expected, AGREEMENT)
