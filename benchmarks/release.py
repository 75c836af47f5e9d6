"""The two commands of `make train`, beside those of an earlier commit.

    python benchmarks/release.py FOLDER [--rounds N]

FOLDER is a checkout of that commit. A first, tiny run compiles the kernels and is timed once. Every
evaluation starts without plans. Run it on an idle machine. It prints Markdown.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def run(source: Path, work: Path, *arguments: object) -> float:
    """The wall time of a command of the checkout `source`."""
    paths = os.pathsep.join(str(source / part) for part in ("", "baselines", "agents"))
    variables = os.environ | {"PYTHONPATH": paths, "UAVMEC_CACHE_DIR": str(work / "cache")}
    command, started = [sys.executable, "-m", "uavmec_gym", *arguments], time.perf_counter()
    subprocess.run(
        list(map(str, command)), env=variables, cwd=work, check=True, capture_output=True
    )
    return time.perf_counter() - started


def cold_s(source: Path, work: Path) -> float:
    """A very short training and evaluation, most of which is compiling."""
    training_s = run(source, work, "train", "--algo", "ppo", "--steps", 1, "--out", "cold")
    return training_s + run(source, work, "evaluate", "cold", "--episodes", 2)


def train_s(source: Path, work: Path, seed: int) -> float:
    """The default training."""
    return run(source, work, "train", "--algo", "ppo", "--seed", seed, "--out", f"run{seed}")


def evaluate_s(source: Path, work: Path, seed: int) -> tuple[float, float]:
    """The time of 100 episodes, and the run's cost in them."""
    shutil.rmtree(work / "cache" / "baselines")
    folder = work / f"report{seed}"
    time_s = run(source, work, "evaluate", f"run{seed}", "--episodes", 100, "--out", folder)
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    return time_s, summary["policies"][summary["focus"]]["cost_j"]


def main() -> None:
    """The two take turns. Each round trains another seed."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    sources, rounds = (Path(__file__).resolve().parents[1], options.folder.resolve()), []
    with tempfile.TemporaryDirectory() as temporary:
        works = [Path(tempfile.mkdtemp(dir=temporary)) for _ in sources]
        cold = list(map(cold_s, sources, works))
        for seed in range(options.rounds):
            training = list(map(train_s, sources, works, [seed] * 2))
            evaluation, costs = np.transpose(list(map(evaluate_s, sources, works, [seed] * 2)))
            rounds.append([cold, training, evaluation, training + evaluation, costs])
            print(f"round {seed}:", np.round(rounds[-1], 2).tolist(), file=sys.stderr, flush=True)
    names = "Cold start (s)", "Training (s)", "First evaluation (s)", "Both (s)", "Agent's cost (J)"
    print("| Work | Ours | Earlier | Ratio | Its range |\n" + "| --- " * 5 + "|")
    for name, pairs in zip(names, np.swapaxes(rounds, 0, 1), strict=True):
        (ours, earlier), ratios = np.median(pairs, axis=0), pairs[:, 0] / pairs[:, 1]
        spread = f"{np.median(ratios):.3f} | {ratios.min():.3f} to {ratios.max():.3f}"
        print(f"| {name} | {ours:.1f} | {earlier:.1f} | {spread} |")


if __name__ == "__main__":
    main()
