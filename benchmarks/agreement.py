"""Hold the three methods against each other and the certificate, on seeded random scenarios.

python benchmarks/agreement.py [--scenarios N] [--extreme] [--dual-only] [--episodes]
"""

import argparse
import dataclasses
import math
import time
from collections import Counter, defaultdict

import numpy as np

from uavmec_gym.scenario import load_scenario
from uavmec_gym.solver.certificate import duality_gap, violations
from uavmec_gym.solver.methods import solve_episode, solve_problem
from uavmec_gym.solver.problem import Problem, build_problem
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.traffic.episodes import draw_episode

ROUTE_SETS = ("local", "uav", "grsu", "local+uav", "local+grsu", "uav+grsu")


def random_settings(seed: int, extreme: bool = False, slots: int = 2) -> dict[str, object]:
    """Changes to Table I. `extreme` moves each constant by up to a factor of 1000, not of 3."""
    rng = np.random.default_rng(seed)
    count, decades = int(rng.integers(1, 5)), 3.0 if extreme else 0.5

    def around(value, size=None, zero_share=0.0):
        drawn = value * 10 ** rng.uniform(-decades, decades, size)
        return np.where(rng.random(size) < zero_share, 0.0, drawn).tolist()

    settings = {
        "time.slots": slots,
        "time.slot_s": around(0.2),
        "vehicles.count": count,
        "vehicles.elevation_rad": rng.uniform(0.1, 3.0, count).tolist(),
        "vehicles.speed_mps": rng.uniform(0, 40, count).tolist(),
        "vehicles.cpu_hz": around(1e9, count),
        "vehicles.cycles_per_bit": around(1e3, count),
        "vehicles.capacitance": around(1e-27, count),
        "vehicles.energy_weight": around(1.0, count, zero_share=0.12),
        "vehicles.max_power_w": around(3.0, count),
        "task.output_ratio": around(0.8, count, zero_share=0.15),
        "task.miss_price_j_per_bit": around(1e-5),
        "uav.altitude_m": rng.uniform(5, 100),
        "uav.cpu_hz": around(3e9),
        "uav.cycles_per_bit": around(1e3),
        "uav.capacitance": around(1e-27),
        "uav.energy_weight": around(0.1, zero_share=0.12),
        "uav.relay_power_w": around(3.0, count),
        "uav.uav_result_power_w": around(3.0, count),
        "uav.grsu_result_power_w": around(3.0, count),
        "grsu.ahead_m": 10 ** rng.uniform(0.5, 4),  # up to a relay too weak to use
        "arrays.elements": int(rng.integers(1, 9)) ** 2,
        "radio.bandwidth_hz": around(5e6),
        "radio.reference_gain": around(1e-5),
        "radio.wavelength_m": float(rng.choice([0.15, 0.05, 0.01])),
        "radio.path_loss_exponent": float(rng.choice([2, 2, 2.5, 3.2])),
        "radio.channel": str(rng.choice(["exact"] * 4 + ["rank-1", "full-rank"])),
    }
    if rng.random() < 0.4:
        for side in ("rows", "columns"):
            settings[f"arrays.vehicle.{side}"] = rng.integers(1, 9, count).tolist()
            settings[f"arrays.grsu.{side}"] = int(rng.integers(1, 9))
    if rng.random() < 0.4:
        settings["offload.routes"] = str(rng.choice(ROUTE_SETS))
    return settings


def random_problem(seed: int, extreme: bool = False, slots: int = 2, **changes: object) -> Problem:
    """A problem whose tasks run from nothing to exactly the capacity, and crowd at both ends."""
    scenario = load_scenario("paper", random_settings(seed, extreme, slots) | changes)
    problem = build_problem(scenario, draw_episode(scenario, seed))
    rng, shape = np.random.default_rng([seed, 1]), problem.task_bits.shape
    small = 10 ** rng.uniform(-8 if extreme else -5, 0, shape)
    shares = [rng.random(shape), small, 1 - small, np.zeros(shape), np.ones(shape)]
    share = np.choose(rng.choice(5, shape, p=[0.5, 0.25, 0.17, 0.04, 0.04]), shares)
    return with_tasks(problem, share * problem.capacity_bits())


def with_tasks(problem: Problem, task_bits: np.ndarray) -> Problem:
    """The same channels with other tasks."""
    return dataclasses.replace(problem, task_bits=task_bits)


def one_instance(problem: Problem, slot: int, k: int) -> Problem:
    """One vehicle and slot, so that no error hides behind another's larger cost."""
    tasks, gains = problem.task_bits[[slot]][:, [k]], problem.gains[[slot]]
    return Problem(problem.services[[k]], tasks, gains, np.zeros(1))


def solve_missing(problem: Problem) -> np.ndarray:
    """The dual method as the environment uses it, where bits may be missed at a price."""
    return optimal_allocations(problem.services, problem.gains, problem.task_bits, may_miss=True)


def relative_error(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """|value - reference| / reference, which is infinite if only the reference is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(value == reference, 0.0, np.abs(value - reference) / reference)


def random_episode(seed: int) -> Problem:
    """Twelve slots with a queue, blockage and bursts; most have prices, and many are overloaded."""
    rng = np.random.default_rng([seed, 2])
    changes = {
        "time.slots": 12,
        "vehicles.count": int(rng.integers(1, 4)),
        "task.bits": 10 ** rng.uniform(5, 6.6),
        "task.deadline_slots": int(rng.integers(2, 7)),
        "task.latency_price_j_per_s": 10 ** rng.uniform(-2, 1) * (seed % 4 > 0),
        "task.wait_price_j_per_bit_s": 10 ** rng.uniform(-9, -6) * (seed % 3 > 0),
        "radio.environment": str(rng.choice(["suburban", "urban", "high-rise"])),
    }
    scenario = load_scenario("backlog", changes)
    return build_problem(scenario, draw_episode(scenario, seed))


def episode_errors(problem: Problem) -> dict[str, float]:
    """`dual` against the certificate, and against one CVXPY program over the whole episode."""
    dual, conic = (solve_episode(problem, m, may_miss=True) for m in ("dual", "cvxpy"))
    return {
        "breach": max(violations(problem, dual, True).values()),
        "gap": duality_gap(problem, dual, True),
        "cost against cvxpy": float(relative_error(conic["cost_j"].sum(), dual["cost_j"].sum())),
        "missed share": dual["missed_bits"].sum() / problem.task_bits.sum(),
    }


def compare_episodes(count: int) -> None:
    """Print the median and the worst of `episode_errors`."""
    rows = [episode_errors(random_episode(seed)) for seed in range(count)]
    print(f"{count} episodes, {sum(row['missed share'] > 0 for row in rows)} with missed bits")
    for kind in rows[0]:
        values = np.abs([row[kind] for row in rows])
        print(f"{kind:20}median {np.median(values):.1e}, worst {values.max():.1e}")


def main() -> None:
    """Print the worst of each error, taken over single vehicles and slots."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=1000)
    parser.add_argument("--extreme", action="store_true")
    parser.add_argument("--dual-only", action="store_true")
    parser.add_argument("--episodes", action="store_true", help="with queues and prices of time")
    options = parser.parse_args()
    if options.episodes:
        compare_episodes(options.scenarios)
        return
    methods = ("dual",) if options.dual_only else ("dual", "cvxpy", "ellipsoid")
    errors, iterations, disputes = defaultdict(list), [], Counter()
    started_s = time.process_time()
    for seed in range(options.scenarios):
        problem = random_problem(seed, options.extreme)
        capacity_bits = problem.capacity_bits()
        too_much = with_tasks(problem, capacity_bits * (1 + 1e-8))
        answers = {method: solve_problem(problem, method) for method in methods}
        loaded = with_tasks(problem, problem.task_bits * (1 + seed % 3))
        checks = [(m, problem, answer.allocations, False) for m, answer in answers.items()]
        for name, posed, allocations, may_miss in [
            *checks,
            ("dual, may miss", loaded, solve_missing(loaded), True),
        ]:
            errors[name, "breach"].append(max(violations(posed, allocations, may_miss).values()))
            for slot, k in np.ndindex(allocations.shape):
                allocation = allocations[[slot]][:, [k]]
                errors[name, "gap"].append(
                    duality_gap(one_instance(posed, slot, k), allocation, may_miss)
                )
        for method in methods[1:]:
            costs_j = answers[method].allocations["cost_j"], answers["dual"].allocations["cost_j"]
            errors[method, "cost against dual"] += [*relative_error(*costs_j).flat]
            capacities = answers[method].capacity_bits, capacity_bits
            errors[method, "capacity against dual"] += [*relative_error(*capacities).flat]
            disputes[method] += solve_problem(too_much, method).allocations is not None
        if "ellipsoid" in answers:
            iterations.append(len(answers["ellipsoid"].history["dual_j"]))
    print(f"{options.scenarios} scenarios, {len(errors['dual', 'gap'])} vehicle-slots")
    print(f"{'':38}{'median':>9}{'worst':>9}{'> 1e-8':>8}{'> 1e-4':>8}")
    for (name, kind), values in sorted(errors.items()):
        above = "".join(f"{sum(not v <= limit for v in values):>8}" for limit in (1e-8, 1e-4))
        print(f"{name + ': ' + kind:38}{np.median(values):9.1e}{np.max(values):9.1e}{above}")
    if iterations:
        print(f"overloads by 1e-8 that were called feasible: {dict(disputes)}")
        print(f"ellipsoid iterations: median {np.median(iterations):.0f}, most {max(iterations)}")
    print(f"{math.ceil(time.process_time() - started_s)} s of CPU")


if __name__ == "__main__":
    main()
