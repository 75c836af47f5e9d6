"""What the first release stored opens, resumes, rebuilds and replays. See released/README.md."""

import json
import shutil
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

from uavmec_agents import load_policy
from uavmec_agents.runs import read_run
from uavmec_gym import load_scenario, solve
from uavmec_gym.cli.main import main
from uavmec_gym.evaluation import play
from uavmec_gym.scenario.loading import leaves

ARCHIVE = Path(__file__).parent / "released" / "stored.zip"
EXPECTED = json.loads(zipfile.Path(ARCHIVE, "expected.json").read_bytes())


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("uavmec_gym.cli.train._summarise", lambda _: None)
    monkeypatch.setattr("uavmec_agents.training.session.plot_curve", lambda *_: None)


def uavmec(*words):
    with pytest.raises(SystemExit) as ended:
        main(words)
    return ended.value.code


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def assert_holds(now, released, **tolerance):
    """Every released value is still there. Keys may have been added."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(now[key], value, **tolerance)
    elif isinstance(released, list):
        for pair in zip(now, released, strict=True):
            assert_holds(*pair, **tolerance)
    elif isinstance(released, float):
        assert now == pytest.approx(released, **tolerance)
    else:
        assert now == released


def test_a_scenario_file_keeps_every_value_and_is_still_its_built_in():
    scenario = load_scenario("mine.toml")
    written = dict(leaves(tomllib.loads(Path("mine.toml").read_text("utf-8"))))
    assert_holds(dict(leaves(scenario.model_dump(mode="json"))), written, rel=0, abs=0)
    same = {"time.slots": 5, "name": "mine", "description": scenario.description}
    assert scenario == load_scenario("urban", same)


def test_solve_gives_the_stored_json_again():
    released = json.loads(Path("solve.json").read_text("utf-8"))
    assert released["status"] == "optimal"
    assert_holds(solve("mine.toml", seed=3).to_dict(), released, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(("name", "cost_j"), EXPECTED["costs_j"].items())
def test_a_run_plays_as_it_did(name, cost_j):
    run = read_run(f"runs/{name}")
    assert play(load_policy(run.path), run.scenario, [5, 6]).cost_j == pytest.approx(cost_j, 1e-6)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_a_stopped_run_resumes_with_its_first_command(algo):
    before = read_run(f"runs/{algo}-stopped")
    curve = before.curve()
    assert 0 < before.steps_done < 40
    assert uavmec(*before.command.split()[1:], "--resume", str(before.path)) == 0
    after = read_run(before.path)
    assert (after.finished, after.steps_done) == (True, 40)
    assert after.curve()[: len(curve)] == curve != after.curve()
    assert after.recipe == read_run(f"runs/{algo}").recipe


def test_a_new_seed_groups_with_a_stored_run_of_the_same_trace():
    old = read_run("runs/a2c")
    assert uavmec(*old.command.split()[1:], "--seed=1", "--out=new") == 0
    assert read_run("new").recipe == old.recipe != read_run("sweep/runs/highway/a2c-seed0").recipe


def test_a_sweep_finds_its_runs_and_its_report_and_refreshes_its_index(capsys):
    before = contents("sweep/runs"), contents("sweep/reports")
    assert uavmec(*EXPECTED["sweep"].split(), "--seed=0,1") == 0
    assert "of which 2 are finished" in capsys.readouterr().out
    assert (contents("sweep/runs"), contents("sweep/reports")) == before
    page = Path("sweep/index.html").read_text("utf-8")
    assert 'name="generator"' in page
    assert '<th scope="row">a2c</th><td>2</td>' in page


def test_a_report_is_rebuilt_from_its_tables_which_stay_as_they_are():
    for name in ("report.html", "table.md", "table.tex"):
        Path("report", name).unlink()
    before = contents("report")
    assert uavmec("evaluate", "--rebuild", "report") == 0
    assert before.items() < contents("report").items()
    scores = json.loads(Path("report/summary.json").read_text("utf-8"))["policies"]
    for name in ("report.html", "table.md", "table.tex"):
        text = Path("report", name).read_text("utf-8")
        assert all(f"{score['cost_j']:.2f}" in text for score in scores.values())


def test_the_command_of_a_report_gives_its_costs_again():
    released = json.loads(Path("report/summary.json").read_text("utf-8"))
    assert uavmec(*released["command"].split()[1:], "--out=again") == 0
    again = json.loads(Path("again/summary.json").read_text("utf-8"))["policies"]
    # The planner is the best known policy, and may improve.
    for name in ("runs/ppo", "oracle", "hover"):
        assert again[name]["cost_j"] == pytest.approx(released["policies"][name]["cost_j"], 1e-6)


def test_a_dataset_replays_in_the_env_that_it_names(monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").resolve()))
    dataset = minari.load_dataset("uavmec/mine/ppo-v0")
    env = dataset.recover_environment()
    assert dataset.total_steps == 10
    for seed, episode in enumerate(dataset):
        seen = [env.reset(seed=seed)[0]]
        for slot, action in enumerate(episode.actions):
            observation, reward, _, _, info = env.step(action)
            seen.append(observation)
            ledger = {key: values[slot + 1] for key, values in episode.infos.items()}
            assert_holds([reward, info], [episode.rewards[slot], ledger], rel=1e-7, abs=1e-9)
        np.testing.assert_allclose(seen, episode.observations, atol=1e-6)


@pytest.mark.parametrize("algo", ["ppo", "a2c", "sac", "td3"])
def test_an_exported_zip_loads_in_plain_sb3_and_plays_as_its_run_did(algo):
    import stable_baselines3

    model, run = getattr(stable_baselines3, algo.upper()).load(algo), read_run(f"runs/{algo}")
    played = play(model, run.scenario, [5, 6], run.control)
    assert played.cost_j == pytest.approx(EXPECTED["costs_j"][algo], 1e-5)
