import sys
from pathlib import Path

import minari
import numpy as np
import pytest

from uavmec_baselines import make_baseline
from uavmec_gym import UavMecError, load_scenario
from uavmec_gym.cli.main import main
from uavmec_gym.evaluation import play
from uavmec_gym.evaluation.dataset import dataset_folder, default_id, write_dataset
from uavmec_gym.traffic.seeds import stream_of

SHORT = load_scenario("urban", {"time.slots": 4})


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    return tmp_path / "datasets"


def uavmec_dataset(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["dataset", "--episodes", "3", "--set", "time.slots=4", *arguments])
    return stop.value.code


def files_of(root):
    return {path: path.is_file() and path.read_bytes() for path in root.rglob("*")}


class Wild:
    """Asks for float64 actions that are partly out of range, and in a mode of its own."""

    def __init__(self, control):
        self.control, self.rng = control, np.random.default_rng(0)

    def begin_episode(self, view):
        self.shape = view.to_action(view.oracle_decision()).shape

    def predict(self, observation, deterministic):
        return self.rng.normal(size=self.shape), None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("control", ["joint", "motion", "split", "full"])
def test_the_recovered_env_replays_every_stored_step_exactly(control):
    write_dataset("mine/wild-v0", Wild(control), SHORT, [5, 2**62], policy_name="wild")
    dataset = minari.load_dataset("mine/wild-v0")
    env = dataset.recover_environment()
    assert (env.unwrapped.scenario, env.unwrapped.view.control) == (SHORT, control)
    assert (dataset.observation_space, dataset.action_space) == (
        env.observation_space,
        env.action_space,
    )
    assert (dataset.total_episodes, dataset.total_steps) == (2, 8)
    seeds = [int(stored["seed"]) for stored in dataset.storage.get_episode_metadata([0, 1])]
    assert seeds == [5, 2**62]
    for seed, episode in zip(seeds, dataset.iterate_episodes(), strict=True):
        assert env.reset(seed=seed)[0].tolist() == episode.observations[0].tolist()
        for slot, action in enumerate(episode.actions):
            assert action in env.action_space
            observation, reward, ended, cut, info = env.step(action)
            assert observation.tolist() == episode.observations[slot + 1].tolist()
            assert reward == episode.rewards[slot]
            assert (ended, cut) == (episode.terminations[slot], episode.truncations[slot])
            assert info == {key: values[slot + 1] for key, values in episode.infos.items()}


@pytest.mark.filterwarnings("error")
def test_the_command_stores_training_episodes_that_cost_what_the_policy_does(capsys):
    assert uavmec_dataset("follow") == 0
    assert 'minari.load_dataset("uavmec/highway/follow-v0")' in capsys.readouterr().out
    assert list(minari.list_local_datasets()) == ["uavmec/highway/follow-v0"]
    dataset = minari.load_dataset("uavmec/highway/follow-v0")
    seeds = [int(stored["seed"]) for stored in dataset.storage.get_episode_metadata(range(3))]
    assert {stream_of(seed) for seed in seeds} == {"train"}
    scenario = load_scenario("highway", {"time.slots": 4})
    expected_j = play(make_baseline("follow", scenario), scenario, seeds).totals["cost_j"]
    stored_j = [episode.infos["cost_j"].sum() for episode in dataset]
    assert stored_j == pytest.approx(expected_j, rel=1e-5)


def test_the_env_is_recovered_with_its_overrides_after_the_scenario_file_is_gone():
    path = Path("my road.toml")
    path.write_text('extends = "remote"\nvehicles.count = 2\n')
    expected = load_scenario(path, {"time.slots": 4, "task.bits": 1e5})
    options = ["--scenario", str(path), "--set", "task.bits=0.1 Mbit", "--control", "split"]
    Path("idle.py").write_text("def act(observation):\n    return [-1] * 4\n")
    assert uavmec_dataset("idle.py:act", *options) == 0
    path.unlink()
    env = minari.load_dataset("uavmec/my-road/idle-py-act-v0").recover_environment().unwrapped
    assert (env.scenario, env.view.control) == (expected, "split")


def test_a_dataset_is_never_overwritten(root, capsys):
    assert uavmec_dataset("hover", "--id", "mine/a-v3") == 0
    before = files_of(root)
    assert uavmec_dataset("random", "--id", "mine/a-v3") == 2
    assert "choose another id, such as mine/a-v4" in capsys.readouterr().err
    assert files_of(root) == before


def test_a_dataset_that_appears_meanwhile_is_kept(root):
    def rival():
        write_dataset("a-v0", Wild("joint"), SHORT, [1, 2], policy_name="first")

    with pytest.raises(UavMecError, match="exists"):
        write_dataset("a-v0", Wild("joint"), SHORT, [0], policy_name="second", on_episode=rival)
    assert minari.load_dataset("a-v0").storage.metadata["algorithm_name"] == "first"
    assert [path.name for path in root.iterdir()] == ["a-v0"]


def test_a_policy_that_fails_is_explained_and_leaves_nothing_behind(root, capsys):
    Path("tired.py").write_text(
        "steps = iter(range(5))\nact = lambda observation: [next(steps, float('nan'))] * 9\n"
    )
    assert uavmec_dataset("tired.py:act") == 2
    assert "is NaN; actions are numbers in [-1, 1] (in the episode with seed 1)" in (
        capsys.readouterr().err
    )
    assert files_of(root) == {}


@pytest.mark.parametrize(
    "dataset_id", ["", "name", "a b-v0", "../a-v0", "/ab/a-v0", "ab//a-v0", "ab/data/a-v0", "a-v01"]
)
def test_a_malformed_id_is_refused(dataset_id):
    with pytest.raises(UavMecError, match=r"is not a Minari id; write \[namespace/\]name-vN"):
        dataset_folder(dataset_id)


@pytest.mark.parametrize("name", ["a", "data", "", "../..", "Straße 1", "x" * 300])
def test_any_names_give_a_default_id_that_minari_lists(name):
    scenario = load_scenario(SHORT, {"name": name})
    dataset_id = default_id(scenario, name)
    write_dataset(dataset_id, Wild("motion"), scenario, [0], policy_name=name)
    assert list(minari.list_local_datasets()) == [dataset_id]


@pytest.mark.parametrize(("first_seed", "warned"), [(999_997, False), (999_998, True)])
def test_storing_held_out_episodes_gets_a_warning(first_seed, warned, capsys):
    assert uavmec_dataset("hover", "--first-seed", str(first_seed)) == 0
    assert ("include test or validation episodes" in capsys.readouterr().err) == warned


def test_a_seed_too_large_to_store_is_refused(capsys):
    assert uavmec_dataset("hover", "--first-seed", str(2**63)) == 2
    assert "each from 0 to" in capsys.readouterr().err


@pytest.mark.parametrize("module", ["minari", "h5py"])
def test_without_the_extra_the_message_names_it(module, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, module, None)
    assert uavmec_dataset("hover") == 2
    assert 'pip install "minari[hdf5]' in capsys.readouterr().err


def test_the_folder_of_datasets_may_be_a_relative_path(monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", "here/sets")
    assert uavmec_dataset("hover", "--id", "mine/a-v0") == 0
    assert minari.load_dataset("mine/a-v0").total_steps == 12
    assert Path("here/sets/mine/a-v0/data").is_dir()


def test_a_failure_of_the_storage_is_not_blamed_on_the_policy(monkeypatch, capsys):
    def full(*_):
        raise OSError("no space left")

    monkeypatch.setattr("minari.dataset.minari_storage.MinariStorage.update_metadata", full)
    assert uavmec_dataset("hover") == 2
    assert capsys.readouterr().err == "error: no space left\n"
