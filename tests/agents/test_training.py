import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from uavmec_agents import load_policy
from uavmec_agents.hyperparameters import ALGORITHMS
from uavmec_agents.runs import read_run
from uavmec_agents.runs.loading import read_weights
from uavmec_agents.training.session import train
from uavmec_gym import UavMecError
from uavmec_gym.evaluation.playing import play
from uavmec_gym.scenario import BUILT_IN
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS

pytestmark = pytest.mark.usefixtures("no_plot")


def last_weights(folder):
    weights = read_weights(read_run(folder), last=True)
    return np.concatenate([weights[name].ravel() for name in sorted(weights)])


@pytest.mark.parametrize(
    ("algo", "scenario", "control"),
    [
        *itertools.product(
            ["ppo", "a2c", "sac", "td3"], ["urban"], ["joint", "motion", "split", "full"]
        ),
        ("ddpg", "urban", "joint"),
        ("ddpg", "swarm", "joint"),
        ("dqn", "binary", "binary"),
        ("dqn", "city", "binary"),
        *itertools.product(["ppo", "sac"], BUILT_IN, ["joint"]),
        *itertools.product(["ppo", "td3"], ["backlog", "swarm"], ["motion", "split"]),
        ("a2c", "backlog", "joint"),
        ("a2c", "swarm", "motion"),
    ],
)
def test_every_algorithm_trains_to_finite_results(algo, scenario, control, new_run, tmp_path):
    run = train(new_run(tmp_path / "run", algo, scenario, control, steps=20), quiet=True)
    curve = run.curve()
    assert (run.finished, run.steps_done, curve[0].step, curve[-1].step) == (True, 20, 0, 20)
    assert np.isfinite(curve).all()
    assert curve[-1].cost_j != curve[0].cost_j
    # The loaded agent is NumPy through env.step; validation was torch on the batch.
    played = play(load_policy(run.path), run.scenario, VALIDATION_SEEDS[:2])
    best = min(curve, key=lambda point: point.cost_j)
    assert played.control == control
    assert played.cost_j == pytest.approx(best.cost_j, rel=1e-4)
    assert played.split_gap == pytest.approx(best.split_gap, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_seed_fixes_the_weights_however_often_the_run_is_saved(
    algo, finished, new_run, tmp_path, monkeypatch
):
    expected = last_weights(finished(algo))
    monkeypatch.setattr("uavmec_agents.training.session.CHECKPOINT_INTERVAL_S", 0.0)
    again = train(new_run(tmp_path / "again", algo, validation_interval=1), quiet=True)
    other = train(new_run(tmp_path / "other", algo, seed=1), quiet=True)
    np.testing.assert_array_equal(last_weights(again.path), expected)
    assert not np.allclose(last_weights(other.path), expected)


def test_a_seed_fixes_the_weights_on_two_threads(new_run, tmp_path):
    runs = [train(new_run(tmp_path / name, envs=16), threads=2, quiet=True) for name in "ab"]
    np.testing.assert_array_equal(*(last_weights(run.path) for run in runs))


def test_the_best_checkpoint_is_the_cheapest_not_the_last(new_run, tmp_path, monkeypatch):
    from uavmec_agents.training import session as training

    costs_j, real, true_j = iter([9.0, 5.0, 7.0]), training.validate, []

    def validate(simulation, act):
        score = real(simulation, act)
        true_j.append(score.cost_j)
        return score._replace(cost_j=next(costs_j))

    monkeypatch.setattr(training, "validate", validate)
    run = train(new_run(tmp_path / "run", learning_rate=0.02), quiet=True)
    cost_j = play(load_policy(run.path), run.scenario, VALIDATION_SEEDS[:2]).cost_j
    assert run.facts.best_step == 20
    assert np.argmin(np.abs(np.subtract(true_j, cost_j))) == 1


def test_training_learns(new_run, tmp_path):
    settings = {"envs": 16, "batch_size": 80, "width": 16, "learning_rate": 0.01, "n_epochs": 4}
    folder = new_run(tmp_path / "run", control="split", steps=2400, **settings)
    curve = train(folder, quiet=True).curve()
    assert curve[-1].split_gap < curve[0].split_gap / 2


def test_tensorboard_reads_the_curve_and_the_losses(finished):
    run = read_run(finished("ppo"))
    events = EventAccumulator(str(run.path / "tensorboard")).Reload()
    logged = [(event.step, event.value) for event in events.Scalars("validation/cost_j")]
    np.testing.assert_allclose(logged, [(p.step, p.cost_j) for p in run.curve()], rtol=1e-6)
    assert {"train/learning_rate", "rollout/ep_rew_mean"} <= set(events.Tags()["scalars"])


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_divergence_is_explained_and_leaves_a_sound_checkpoint(
    algo, new_run, tmp_path, monkeypatch
):
    folder = new_run(tmp_path / "run", algo)
    monkeypatch.setattr("torch.optim.Adam.step", poison)
    with pytest.raises(UavMecError, match=r"diverged.*learning_rate"):
        train(folder, quiet=True)
    assert np.isfinite(last_weights(folder)).all()
    assert not read_run(folder).finished


def poison(optimizer):
    for parameter in optimizer.param_groups[0]["params"]:
        parameter.data.fill_(math.nan)


@pytest.mark.parametrize(("algo", "teacher"), [("ppo", "mpc"), ("a2c", "planner")])
def test_imitation_alone_makes_a_finished_run_that_is_better_than_its_start(
    algo, teacher, new_run, finished, tmp_path
):
    run = train(new_run(tmp_path / "run", algo, imitate=teacher, steps=0), quiet=True)
    [point] = run.curve()
    assert (run.finished, point.step) == (True, 0)
    assert point.cost_j < read_run(finished(algo)).curve()[0].cost_j


def test_reading_runs_and_playing_an_agent_load_no_torch(finished):
    code = (
        "import sys, uavmec_agents, uavmec_gym.cli.train, uavmec_gym.cli.sweep;"
        "uavmec_agents.load_policy(sys.argv[1]); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, finished("sac")]).returncode == 0


@pytest.mark.parametrize(
    ("algo", "scenario", "control", "advice"),
    [
        ("ppo", "binary", "binary", "use --algo dqn"),
        ("dqn", "highway", "joint", "add --control binary"),
        ("a2c", "swarm", "joint", "use ppo"),
        ("ppo", "backlog", "full", "use joint, motion or split"),
    ],
)
def test_what_cannot_be_trained_is_refused_with_a_way_out(
    algo, scenario, control, advice, new_run, tmp_path
):
    with pytest.raises(UavMecError, match=advice):
        new_run(tmp_path / "run", algo, scenario, control)
    assert not (tmp_path / "run").exists()
