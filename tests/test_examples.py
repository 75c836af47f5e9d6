"""Each script in examples/ runs as a user would run it, on a small budget."""

import csv
import functools
import json
import logging
import re
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import uavmec_gym

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """`run(name, *arguments)` gives the script's names and output. short.toml has ten slots."""
    monkeypatch.chdir(tmp_path)
    Path("short.toml").write_text('extends = "highway"\ntime.slots = 10\n')

    def run_script(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        names = runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return names, capsys.readouterr().out

    return run_script


def reported():
    (path,) = Path("reports").glob("*/summary.json")
    summary = json.loads(path.read_text(encoding="utf-8"))
    assert not summary["failures"]
    return summary["policies"]


def test_the_hand_written_policy_is_scored_against_the_oracle(run):
    _, printed = run("hand_written_policy.py", "--scenario", "short.toml", "--episodes", "2")
    policies = reported()
    assert policies["escort"]["split_gap"] > 1e-3
    assert policies["oracle"]["split_gap"] == pytest.approx(0, abs=1e-8)
    assert "escort" in printed


def test_the_plain_sb3_script_trains_and_reports(run):
    names, _ = run("plain_sb3.py", "--scenario", "short.toml", "--steps", "1024", "--episodes", "2")
    assert names["model"].num_timesteps == 1024
    assert reported().keys() == {"PPO", "hover", "planner"}


def test_the_ddpg_script_scores_its_seeds_as_a_loop_written_by_hand_does(run):
    names, _ = run("ddpg_paper.py", "--scenario", "short.toml", "--steps", "240", "--episodes", "2")
    assert len((EXAMPLES / "ddpg_paper.py").read_text().splitlines()) < 40

    def by_hand(model, bits):
        env, cost_j = gym.make("UavMec-v0", scenario="short.toml", overrides={"task.bits": bits}), 0
        statistics = model.get_env().obs_rms
        for seed in (1_000_000, 1_000_001):
            (seen, _), done = env.reset(seed=seed), False
            while not done:
                scaled = np.clip((seen - statistics.mean) / np.sqrt(statistics.var + 1e-8), -10, 10)
                seen, _, done, _, info = env.step(model.predict(scaled, deterministic=True)[0])
                cost_j += info["cost_j"] / 2
        return cost_j

    folder = names["result"].folder
    with (folder / "vary.csv").open(newline="") as stream:
        rows = {(float(row["task.bits"]), row["policy"]): row for row in csv.DictReader(stream)}
    for bits in (2e5, 8e5):
        costs_j = [by_hand(model, bits) for model in names["models"]]
        found_j = [float(rows[bits, f"DDPG #{number}"]["cost_j"]) for number in (1, 2, 3)]
        assert found_j == pytest.approx(costs_j, rel=1e-6)
        assert float(rows[bits, "DDPG"]["cost_j"]) == pytest.approx(np.mean(costs_j), rel=1e-6)
    assert {"learning.pdf", "cost.pdf"} <= {path.name for path in (folder / "figures").iterdir()}
    assert list(Path("reports").iterdir()) == [folder]


def test_dqn_trains_knowing_the_tasks_id_alone_and_meets_the_single_routes(run, monkeypatch):
    short = {"overrides": {"time.slots": 10}}
    monkeypatch.setattr(uavmec_gym, "evaluate", functools.partial(uavmec_gym.evaluate, **short))
    _, printed = run("dqn_binary.py", "--steps", "200", "--episodes", "1")
    policies = reported()
    assert {"local-only", "uav-only", "grsu-only"} < policies.keys()
    assert policies["DQN"]["control"] == "binary"
    assert policies["DQN"]["partial_saving_j"] > 0
    assert "Partial saving" in printed


def test_skrl_trains_knowing_the_env_id_alone(run):
    # skrl logs at exit, when the stream that pytest gave it is closed.
    logging.getLogger("skrl").disabled = True
    _, printed = run("skrl_ppo.py", "--steps", "2048", "--episodes", "2")
    before_j, after_j = map(float, re.findall(r"training: ([\d.]+) J", printed))
    assert after_j != before_j
    assert not re.search(r"(import|from) uavmec", (EXAMPLES / "skrl_ppo.py").read_text())


def test_the_ring_road_drives_the_episodes(run):
    names, printed = run("own_traffic.py", "--episodes", "2")
    assert len(set(re.findall(r"costs ([\d.]+) J", printed))) == 2
    episode = names["view"].episode
    radius_m = np.linalg.norm(episode.vehicle_position_m, axis=-1)
    assert radius_m == pytest.approx(np.full((100, 3), episode.uav_start_m[0]))
    moved_mps = np.diff(episode.vehicle_position_m, axis=0) / 0.2
    assert moved_mps == pytest.approx(episode.vehicle_velocity_mps[:-1], abs=0.5)


def test_the_wrapper_replaces_the_reward_and_an_agent_trains_on_it(run):
    names, printed = run("own_reward.py", "--steps", "1024")
    before, after = map(float, re.findall(r"training: (-[\d.]+)", printed))
    assert before != after
    env = names["SpareTheVehicles"](gym.make("UavMec-v0", overrides={"reward.scale_j": 2}))
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.zeros(9))
    assert -2 * reward == pytest.approx(info["local_j"] + info["uplink_j"] + info["miss_cost_j"])


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL")
@pytest.mark.parametrize(
    ("script", "label"), [("skrl_mappo", "MAPPO"), ("torchrl_maddpg", "MADDPG")]
)
def test_a_team_of_uavs_trains_and_is_scored(run, monkeypatch, script, label):
    logging.getLogger("skrl").disabled = True
    monkeypatch.syspath_prepend(EXAMPLES)
    Path("team.toml").write_text('extends = "swarm"\ntime.slots = 5\nvehicles.count = 3\n')
    names, _ = run(f"{script}.py", "--scenario", "team.toml", "--steps", "500", "--episodes", "2")
    assert names["curve"][0]["cost_j"] != names["curve"][-1]["cost_j"]
    assert reported()[label]["split_gap"] > 0
