"""Training on: `--from`, and `load_model`."""

import shutil

import gymnasium as gym
import numpy as np
import pytest

from uavmec_agents import load_model, load_policy
from uavmec_agents.hyperparameters import ALGORITHMS
from uavmec_agents.runs import read_run
from uavmec_agents.training.session import train
from uavmec_agents.training.validation import validate
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.evaluation.playing import play
from uavmec_gym.experiments.orders import Order
from uavmec_gym.experiments.sweep import Sweep
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS

pytestmark = pytest.mark.usefixtures("no_plot")
BRIEF = {"steps": 4, "envs": 4, "validation_episodes": 2}


def started_from(source, *assignments, algo=None, control=None, scenario=None, **hyper):
    order = Order(
        assignments, BRIEF | hyper, control, None, None, algo, scenario, None, str(source)
    )
    return order.open(None, None)


def cost_j(source, scenario):
    return play(load_policy(source, scenario), scenario, VALIDATION_SEEDS[:2]).cost_j


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        *((algo, None, ()) for algo in ALGORITHMS),
        ("ppo", "sac", ()),
        ("sac", "td3", ()),
        ("td3", "ppo", ("vehicles.count=5",)),
        ("ppo", None, ("radio.environment=urban",)),
        ("dqn", None, ("radio.environment=urban", "vehicles.count=2")),
    ],
)
def test_a_new_run_begins_by_acting_as_its_source(old, new, changes, finished):
    shutil.copytree(finished(old), "source")
    run = started_from("source", *changes, algo=new)
    expected_j = cost_j("source", run.scenario)
    shutil.rmtree("source")
    run = train(run.path, quiet=True)
    assert (run.algo, run.finished) == (new or old, True)
    assert run.curve()[0].cost_j == pytest.approx(expected_j, rel=1e-5)
    assert "fine-tuned" in run.recipe


@pytest.mark.parametrize(
    ("changes", "control"),
    [(["task.deadline_slots=3"], None), (["uav.count=2"], None), ([], "full"), ([], "motion")],
)
def test_weights_carry_over_to_other_actions(changes, control, finished):
    source = finished("ppo")
    run = started_from(source, *changes, control=control, n_steps=1, learning_rate=1e-9)
    train(run.path, quiet=True)
    old, new = (load_model(path).policy.motion.head[2].weight.data for path in (source, run.path))
    np.testing.assert_allclose(new, old, atol=1e-7)


def test_the_stored_command_starts_the_same_run_from_a_shipped_agent(uavmec):
    run = started_from("pretrained", "time.slots=5", scenario="urban", n_steps=1)
    assert run.hyperparameters.width == load_model("pretrained:urban").policy.width
    assert uavmec(*run.command.split()[1:], "--out", "again")[0] == 0
    assert read_run("again").recipe == run.recipe


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--hyper=width=16"], "leave out --hyper width"),
        (["--algo=dqn", "--control=binary"], "share no weights"),
        (["--from=nowhere"], "no such folder"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(flags, advice, finished, uavmec, tmp_path):
    status, _, errors = uavmec("train", "--from", finished("ppo"), *flags, "--out", "new")
    assert status == 2
    assert advice in errors
    assert not (tmp_path / "new").exists()


def test_a_plain_network_goes_on_only_with_its_own_fleet(new_run, uavmec, tmp_path):
    source = train(new_run(tmp_path / "mlp", "td3", network="mlp"), quiet=True)
    first = train(started_from(source.path).path, quiet=True).curve()[0]
    assert first.cost_j == pytest.approx(cost_j(source.path, source.scenario), rel=1e-5)
    assert "keep its" in uavmec("train", "--from", source.path, "--set=vehicles.count=2")[2]


def test_learning_on_does_not_spoil_a_shipped_agent():
    model = load_model("pretrained:remote")
    held_out = Simulation(model.env.simulation.scenario, "joint", 8)

    def score():
        return validate(held_out, lambda seen: model.predict(seen, deterministic=True)[0])

    before = score()
    model.learn(1)
    after = score()
    assert after.cost_j != before.cost_j
    assert after.split_gap < 1.2 * before.split_gap


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_loaded_model_learns_on_an_env_of_the_users_own(algo, finished):
    from stable_baselines3.common.env_util import make_vec_env

    run, model = read_run(finished(algo)), load_model(finished(algo))
    settings = {"scenario": run.scenario, "control": run.control}
    model.set_env(make_vec_env(lambda: gym.make("UavMec-v0", **settings), model.n_envs))
    assert model.learn(40)._n_updates > 0


def test_a_sweep_that_began_with_a_plain_network_goes_on_with_it(tmp_path):
    def opened(seeds, **hyper):
        order = Order(["time.slots=5"], hyper, None, None, None)
        return Sweep(order, ["sac"], ["highway"], seeds, None, tmp_path / "sweep").open_runs()[0]

    [first] = opened([0], network="mlp").values()
    assert [run.recipe for run in opened([0, 1]).values()] == [first.recipe] * 2
    assert first.hyperparameters.width == 128
