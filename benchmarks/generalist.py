"""The generalist beside `mpc` and the planner, on scenarios of its family that it never saw.

python benchmarks/generalist.py [--scenarios N] [--episodes N]
"""

import argparse

import numpy as np

from uavmec_agents import load_policy
from uavmec_agents.runs import GENERALIST
from uavmec_agents.runs.family import draw_scenario
from uavmec_baselines import make_baseline
from uavmec_gym import Scenario
from uavmec_gym.evaluation import play
from uavmec_gym.physics.system import flight_floor_j
from uavmec_gym.traffic.seeds import TEST_SEEDS

# Training draws its scenarios from other streams.
TEST_STREAM = 2**33


def unseen_scenario(number: int) -> Scenario:
    """One of the family's test scenarios."""
    return draw_scenario(np.random.default_rng([number, TEST_STREAM]))


def main() -> None:
    """Print a line for each scenario, and how many are near the optimiser."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=20)
    parser.add_argument("--episodes", type=int, default=4)
    parser.add_argument("--run", default=GENERALIST, help="a folder with other weights")
    options = parser.parse_args()
    seeds, rows = TEST_SEEDS[: options.episodes], []
    for scenario in map(unseen_scenario, range(options.scenarios)):
        agent = play(load_policy(options.run, scenario), scenario, seeds)
        planner_j, mpc_j, straight_j = (
            play(make_baseline(name, scenario), scenario, seeds).cost_j
            for name in ("planner", "mpc", "best-speed")
        )
        behind_j, excess_j = agent.cost_j - mpc_j, planner_j - flight_floor_j(scenario)
        near = behind_j <= max(0.15 * excess_j, 0.5)
        rows.append((agent.split_gap, behind_j / excess_j, near, agent.cost_j < straight_j))
        print(
            f"{scenario.vehicles.count:2} vehicles, {scenario.uav.airframe:6}, "
            f"{scenario.traffic.model:7}: split_gap {agent.split_gap:5.1%}, behind mpc by "
            f"{behind_j:5.1f} J or {100 * behind_j / excess_j:4.0f} points",
            flush=True,
        )
    gaps, behind, near, better = np.transpose(rows)
    print(f"split_gap: median {np.median(gaps):.2%}, {np.sum(gaps <= 0.02)} at most 2%")
    print(f"behind mpc: median {100 * np.median(behind):.1f} points, {near.sum():.0f} near it")
    print(f"cheaper than best-speed: {better.sum():.0f} of {len(rows)}")


if __name__ == "__main__":
    main()
