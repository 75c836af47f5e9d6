"""Write stored.zip: one small file of each kind, and the values that the release got from them.

It runs on the release alone, whose internal modules it imports.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from uavmec_agents.folders import Job, create_run

from uavmec_agents import load_policy
from uavmec_agents.hyperparameters import load_hyperparameters
from uavmec_agents.runs import read_run
from uavmec_agents.training import train
from uavmec_gym import load_scenario
from uavmec_gym.cli.main import main
from uavmec_gym.evaluation import play

ARCHIVE = Path(__file__).resolve().with_name("stored")
COMMON = {"steps": 40, "envs": 4, "validation_episodes": 2, "width": 8}
ON_POLICY = COMMON | {"n_steps": 5}
OFF_POLICY = COMMON | {"buffer_size": 48, "learning_starts": 8, "batch_size": 8}
TINY = {"ppo": ON_POLICY, "a2c": ON_POLICY, "sac": OFF_POLICY, "td3": OFF_POLICY}
SHORT = "--set=time.slots=5"


def uavmec(line):
    try:
        main(line.split())
    except SystemExit as ended:
        if ended.code:
            raise


def printed(line):
    command = [sys.executable, "-m", "uavmec_gym", *line.split()]
    return subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout


def tiny(algo):
    return " ".join([f"--algo={algo}", *(f"--hyper={k}={v}" for k, v in TINY[algo].items())])


def stop_halfway(algo):
    scenario = load_scenario("highway", {"time.slots": 5})
    job = Job(algo, scenario, "joint", 0, load_hyperparameters(algo, TINY[algo]))
    folder = create_run(
        Path(f"runs/{algo}-stopped"), job, f"uavmec train {tiny(algo)} {SHORT}"
    ).path
    with suppress(KeyboardInterrupt):
        train(folder, should_stop=lambda: read_run(folder).steps_done >= 20)


def store():
    Path("mine.toml").write_text(printed(f"scenario urban {SHORT} --set=name=mine"), "utf-8")
    Path("solve.json").write_text(printed("solve mine.toml --seed=3 --json"), "utf-8")
    rows = (f"{t},car{k},{20 * k + (14 + k) * t},{3 * k}\n" for t in range(60) for k in range(4))
    Path("cars.csv").write_text("time,id,x,y\n" + "".join(rows), "utf-8")
    uavmec(f"train {tiny('ppo')} {SHORT} --out=runs/ppo")
    uavmec(f"train {tiny('sac')} {SHORT} --out=runs/sac")
    uavmec(f"train {tiny('td3')} {SHORT} --control=motion --out=runs/td3")
    uavmec(f"train {tiny('a2c')} {SHORT} --set=traffic.file=cars.csv --out=runs/a2c")
    for algo in ("ppo", "sac"):
        stop_halfway(algo)
    for algo in TINY:
        uavmec(f"export runs/{algo} --out={algo}.zip")
    uavmec("export runs/ppo --slim --out=runs/ppo-slim")
    sweep = f"sweep {tiny('a2c')} {SHORT} --episodes=2 --workers=1 --out=sweep"
    uavmec(f"{sweep} --seed=0,1")
    uavmec("evaluate runs/ppo oracle hover --episodes=3 --out=report")
    os.environ["MINARI_DATASETS_PATH"] = str(Path("minari").resolve())
    uavmec("dataset runs/ppo --scenario=mine.toml --episodes=2 --id=uavmec/mine/ppo-v0")
    costs_j = {
        folder.name: play(load_policy(folder), read_run(folder).scenario, [5, 6]).cost_j
        for folder in sorted(Path("runs").iterdir())
    }
    Path("expected.json").write_text(json.dumps({"costs_j": costs_j, "sweep": sweep}), "utf-8")
    # Nothing reads these pictures back, and they are most of the bytes.
    for picture in [*Path().rglob("*.pdf"), *Path().rglob("curve.png")]:
        picture.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        store()
        shutil.make_archive(str(ARCHIVE), "zip")
