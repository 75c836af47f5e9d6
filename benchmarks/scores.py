"""Remake docs/scores.md: every task against the planner, the heuristics and the agents.

    python benchmarks/scores.py [--runs DIR]

It trains the runs of `PLAN` that DIR lacks, which takes hours, and plays them on test episodes.
"""

import argparse
import statistics
from pathlib import Path
from typing import Any

from uavmec_agents.runs import is_run
from uavmec_agents.training.session import train
from uavmec_baselines.catalogue import default_baselines
from uavmec_gym import evaluate, load_scenario
from uavmec_gym.experiments.orders import Order
from uavmec_gym.files.atomic import write_atomic
from uavmec_gym.report.wording import cost, percent
from uavmec_gym.tasks import TASKS

DOCS = Path(__file__).parents[1] / "docs"
# For each scenario: test episodes, and the training seeds of each algorithm, with default settings.
PLAN: dict[str, tuple[int, dict[str, int]]] = {
    "highway": (100, {"ppo": 1, "td3": 3, "sac": 3, "ddpg": 3}),
    "remote": (20, {}),
    "dense": (20, {}),
    "binary": (20, {"dqn": 3}),
    "city": (30, {"ppo": 1}),
    "banking": (20, {"ppo": 1}),
    "realtime": (10, {}),
    "backlog": (12, {"ppo": 1}),
    "swarm": (20, {"ppo": 1}),
}
HEAD = """# Scores

`python benchmarks/scores.py` writes this page. Each cell has the excess gap on test episodes, and
for an agent also its split gap; [evaluation.md](evaluation.md#the-score) defines both. A task's
link has all policies, with 95% intervals. With few episodes, trust only large differences.

The heuristics are the default baselines but the planner, `mpc` (model-predictive control) and those
that know the future. Each shipped agent rests on one training seed. An algorithm has its default
settings, and the median over the number of seeds in brackets.

| Task | Episodes | Planner (J) | `mpc` | Best heuristic | Shipped agent | Algorithms |
| --- | ---: | ---: | ---: | --- | --- | --- |
"""


def trained(folder: Path, scenario: str, algo: str, seed: int) -> str:
    """A finished run's folder."""
    path = folder / f"{algo}-{scenario}-seed{seed}"
    if not is_run(path):
        Order((), {}, None, None, None, algo, scenario, seed).open(path, None)
    return str(train(path).path)


def gaps(scores: list[dict[str, Any]]) -> str:
    """The medians of the two gaps."""
    medians = (statistics.median(s[key] for s in scores) for key in ("excess_gap", "split_gap"))
    return " / ".join(map(percent, medians))


def row(task: str, folder: Path) -> str:
    """Play one task, write its full table, and give its row."""
    name = TASKS[task].scenario
    (episodes, algorithms), scenario = PLAN[name], load_scenario(name)
    groups = {
        algo.upper(): [trained(folder, name, algo, seed) for seed in range(seeds)]
        for algo, seeds in algorithms.items()
    }
    result = evaluate({"pretrained": "pretrained", **groups}, task, episodes=episodes)
    table = (result.folder / "table.md").read_text("utf-8")
    write_atomic(
        DOCS / "results" / f"{name}.md",
        f"# {task}\n\nWritten by `benchmarks/scores.py`.\n\n{table}",
    )
    scores = result.summary["policies"]
    # With a queue, `oracle` knows the future.
    others = {"planner", "mpc", *["oracle"] * (scenario.task.deadline_slots > 1)}
    best = min(
        set(default_baselines(scenario)) - others, key=lambda one: (scores[one]["cost_j"], one)
    )
    runs = {
        label: [s for key, s in scores.items() if label in (key, s["group"])] for label in groups
    }
    cells = (
        f"[{task}](results/{name}.md)",
        episodes,
        cost(scores["planner"]["cost_j"]),
        percent(scores["mpc"]["excess_gap"]),
        f"{percent(scores[best]['excess_gap'])}, `{best}`",
        gaps([scores["pretrained"]]),
        "<br>".join(f"{label} {gaps(own)} ({len(own)})" for label, own in runs.items()),
    )
    return f"| {' | '.join(map(str, cells))} |\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=Path, default=Path("runs/scores"))
    folder = parser.parse_args().runs
    write_atomic(DOCS / "scores.md", HEAD + "".join(row(task, folder) for task in TASKS))
