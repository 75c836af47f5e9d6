"""A minute of PPO from the generalist, beside a minute from scratch, on scenarios it never saw.

python benchmarks/fine_tuning.py [--scenarios N] [--episodes N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from generalist import unseen_scenario

from uavmec_agents import load_policy
from uavmec_agents.runs import GENERALIST
from uavmec_agents.training.session import train
from uavmec_gym.evaluation import play
from uavmec_gym.experiments.orders import Order
from uavmec_gym.scenario import Scenario, scenario_toml
from uavmec_gym.traffic.seeds import TEST_SEEDS

# About a minute's work for a 2.4 GHz core, by where training starts. A step's work grows with the
# links, and a new network is narrower than the generalist's.
STEPS_TIMES_LINKS = {"pretrained": 15e5, None: 19e5}


def trained(scenario: Scenario, start: str | None, episodes: int) -> tuple[float, float]:
    """A short run's cost on test episodes, and its training time."""
    steps = int(STEPS_TIMES_LINKS[start] / (scenario.vehicles.count + 1))
    with tempfile.TemporaryDirectory() as folder:
        file, hyper = Path(folder, "unseen.toml"), {"steps": steps, "validation_episodes": 32}
        file.write_text(scenario_toml(scenario), "utf-8")
        order = Order((), hyper, None, None, None, source=str(file), start=start)
        run = train(order.open(Path(folder, "run"), None).path, threads=1, quiet=True)
        cost_j = play(load_policy(run.path), scenario, TEST_SEEDS[:episodes]).cost_j
        return cost_j, run.curve()[-1].seconds


def main() -> None:
    """Print a line for each scenario, and how often fine-tuning wins."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=6)
    parser.add_argument("--episodes", type=int, default=50)
    options, gains_j = parser.parse_args(), []
    for scenario in map(unseen_scenario, range(options.scenarios)):
        seeds = TEST_SEEDS[: options.episodes]
        before_j = play(load_policy(GENERALIST, scenario), scenario, seeds).cost_j
        (tuned_j, tuned_s), (scratch_j, scratch_s) = (
            trained(scenario, start, options.episodes) for start in STEPS_TIMES_LINKS
        )
        gains_j.append(scratch_j - tuned_j)
        print(
            f"{scenario.vehicles.count:2} vehicles, {scenario.uav.airframe:6}: untuned "
            f"{before_j:.2f} J, tuned {tuned_j:.2f} J in {tuned_s:.0f} s, from scratch "
            f"{scratch_j:.2f} J in {scratch_s:.0f} s",
            flush=True,
        )
    print(f"tuning wins on {np.greater(gains_j, 0).sum()}, by a median {np.median(gains_j):.1f} J")


if __name__ == "__main__":
    main()
