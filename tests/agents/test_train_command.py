import re
import shlex
from pathlib import Path

import pytest
from PIL import Image

import uavmec_gym
from uavmec_agents.hyperparameters import ALGORITHMS, hyperparameter_names
from uavmec_agents.runs import read_run
from uavmec_gym.tasks import TASKS, Task
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_training_ends_with_its_gaps_and_a_command_that_repeats_it(algo, uavmec, tiny_flags):
    status, out, _ = uavmec("train", *tiny_flags(algo), "--set", "name=../$\\frac$ <b>", "--seed=4")
    [folder] = Path("runs").iterdir()
    run = read_run(folder)
    assert (status, folder.name) == (0, f"{algo}-frac---b-seed4")
    assert out.endswith(f"uavmec evaluate {folder}\n")
    assert Image.open(folder / "curve.png").width > 600
    assert {"torch", "stable-baselines3", "uavmec-gym"} <= run.facts.versions.keys()

    evaluation = uavmec_gym.evaluate(
        {"agent": folder}, episodes=2, first_seed=VALIDATION_SEEDS.start, baselines=False
    )
    for gap in ("split_gap", "excess_gap"):
        printed = float(re.search(rf"{gap} +(-?[\d,.]+)%", out)[1].replace(",", ""))
        expected = 100 * evaluation.summary["policies"]["agent"][gap]
        assert printed == pytest.approx(expected, rel=0.01, abs=0.06)

    assert uavmec(*shlex.split(run.command)[1:])[0] == 0
    again = Path(f"{folder}-2")
    assert (again / "best.safetensors").read_bytes() == (folder / "best.safetensors").read_bytes()


@pytest.mark.usefixtures("no_plot")
@pytest.mark.parametrize(("algo", "last"), [("ppo", 60), ("td3", 44)])
def test_the_counter_ends_at_its_total_and_the_wait_after_it_is_announced(
    algo, last, uavmec, tiny_flags
):
    status, out, err = uavmec("train", *tiny_flags(algo), "--steps=41")
    assert (status, f"to {last}, in" in out) == (0, True)
    assert re.findall(r"(\d+) of (\d+),", err)[-1] == (str(last), str(last))
    assert "Playing the planner on 2 of them" in err


@pytest.mark.usefixtures("no_plot")
def test_a_tasks_id_gives_its_control_mode(uavmec, tiny_flags, monkeypatch):
    monkeypatch.setitem(TASKS, "UavMec-Mine-v0", Task("urban", "motion"))
    monkeypatch.setattr("uavmec_gym.cli.train._summarise", lambda _: None)
    line = ("train", *tiny_flags("a2c"), "--scenario=UavMec-Mine-v0")
    assert uavmec(*line, "--out=task")[0] == uavmec(*line, "--resume=task")[0] == 0
    assert (read_run("task").scenario.name, read_run("task").control) == ("urban", "motion")
    assert uavmec(*line, "--control=joint", "--out=joint")[0] == 0
    assert "--control joint" in read_run("joint").command
    assert "control = joint, not motion" in uavmec(*line, "--resume=joint")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--algo pp0", "did you mean 'ppo'"),
        ("--hyper learning_rat=1e-3", "did you mean 'learning_rate'"),
        ("--hyper gamma", "KEY=VALUE"),
        ("--hyper gamma=1.5", "gamma"),
        ("--hyper gamma=nan", "gamma"),
        ("--hyper gamma=1/2", "gamma"),
        ("--hyper envs=2.5", "envs"),
        ("--hyper envs=true", "envs"),
        ("--hyper envs=1 --hyper n_steps=1", "n_steps"),
        ("--hyper envs=4096 --hyper n_steps=1e5", "GiB"),
        ("--steps -1", "steps"),
        ("--steps many", "steps"),
        ("--steps 0", "--imitate"),
        ("--seed -1", "seed"),
        ("--control jiont", "did you mean 'joint'"),
        ("--scenario higway", "did you mean 'highway'"),
        ("--set traffic.file=nowhere.csv", "nowhere.csv"),
        ("--imitate mcp", "did you mean 'mpc'"),
        ("--algo sac --imitate mpc", "ppo and a2c"),
        ("--resume nowhere", "not a run"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(options, message, uavmec, tmp_path):
    status, _, err = uavmec("train", *options.split())
    assert (status, message in err) == (2, True), err
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten(finished, uavmec):
    Path("mine").mkdir()
    Path("mine/scenario.toml").write_text("mine")
    for out in (finished("ppo"), "mine", "mine/scenario.toml"):
        before = contents(finished("ppo")), contents("mine")
        status, _, err = uavmec("train", "--out", out)
        assert (status, "--out" in err) == (2, True)
        assert (contents(finished("ppo")), contents("mine")) == before


@pytest.mark.parametrize(
    "option",
    ["--algo=sac", "--seed=1", "--steps=80", "--hyper=gamma=.5", "--scenario=urban", "--out=other"],
)
def test_resume_refuses_options_that_ask_for_another_run(option, finished, uavmec):
    status, _, err = uavmec("train", "--resume", finished("ppo"), option)
    assert (status, "leave" in err) == (2, True)


def test_resume_takes_the_first_command_again(finished, uavmec, tiny_flags):
    before = contents(finished("ppo"))
    status, out, _ = uavmec("train", *tiny_flags("ppo"), "--resume", finished("ppo"))
    assert (status, "already reached" in out) == (0, True)
    assert contents(finished("ppo")) == before


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_an_algorithms_file_names_every_hyperparameter(algo):
    folder = Path(__file__).parents[2] / "agents/uavmec_agents/hyperparameters"
    text = (folder / f"{algo}.toml").read_text("utf-8")
    assert [key for key in hyperparameter_names(algo) if not re.search(rf"\b{key}\b", text)] == []
