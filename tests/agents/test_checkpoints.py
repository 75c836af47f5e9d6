import errno
import itertools
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3.common.buffers import ReplayBuffer
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from uavmec_agents import load_policy
from uavmec_agents.hyperparameters import ALGORITHMS
from uavmec_agents.runs import is_run, read_run
from uavmec_agents.runs.tensor_files import read_arrays
from uavmec_agents.training import replay
from uavmec_agents.training import session as training
from uavmec_agents.training.session import train
from uavmec_agents.training.stopping import Stopped
from uavmec_gym import UavMecError

pytestmark = pytest.mark.usefixtures("no_plot")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

BUFFER_FIELDS = ("observations", "next_observations", "actions", "rewards", "dones", "pos", "full")


@pytest.fixture
def models(monkeypatch):
    """The models that training builds, in order."""
    built, real = [], training.build_model
    monkeypatch.setattr(training, "build_model", lambda *a: built.append(real(*a)) or built[-1])
    return built


def stop_at(folder, steps, models):
    with pytest.raises(Stopped):
        train(folder, quiet=True, should_stop=lambda: models[-1].num_timesteps >= steps)
    return models[-1]


def steps_done(folder):
    return read_run(folder).steps_done if is_run(folder) else -1


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_resuming_restores_weights_optimisers_and_buffer_exactly(algo, new_run, models, tmp_path):
    folder = new_run(tmp_path / "run", algo, steps=160)
    before, after = stop_at(folder, 80, models), stop_at(folder, 80, models)
    assert before is not after
    assert (after.num_timesteps, after._n_updates) == (80, before._n_updates)
    # SB3's own view of the state, without the learning rate, which each update sets anew.
    states = [
        {name: part.get("state", part) for name, part in model.get_parameters().items()}
        for model in (before, after)
    ]
    assert all(states[0].values())
    torch.testing.assert_close(*states, rtol=0, atol=0)
    if algo == "sac":
        assert after.log_ent_coef.item() == before.log_ent_coef.item()
    if algo in ("sac", "td3"):
        assert after.replay_buffer.full
        for field in BUFFER_FIELDS:
            np.testing.assert_array_equal(
                getattr(after.replay_buffer, field), getattr(before.replay_buffer, field)
            )


@pytest.mark.parametrize("algo", ["ppo", "td3"])
def test_a_resumed_run_keeps_its_target_and_schedule(algo, new_run, models, tmp_path):
    whole, broken = (new_run(tmp_path / name, algo, steps=120) for name in ("whole", "broken"))
    stop_at(broken, 60, models)
    rates = []
    for folder in (whole, broken):
        assert train(folder, quiet=True).steps_done == 120
        events = EventAccumulator(str(folder / "tensorboard")).Reload()
        rates.append({event.step: event.value for event in events.Scalars("train/learning_rate")})
    assert rates[0] == rates[1]
    assert rates[0][120] < rates[0][40] / 2
    assert not (broken / "replay").exists()


def test_each_resume_plays_fresh_episodes(new_run, models, tmp_path):
    folder = new_run(tmp_path / "run", twins=1)
    envs = [stop_at(folder, 0, models).env for _ in range(3)]
    assert len({episode.seed for env in envs for episode in env.simulation.episodes}) == 12
    assert read_run(folder).facts.resumes == 2


@settings(max_examples=25)
@given(st.integers(1, 6), st.lists(st.integers(0, 9), min_size=1, max_size=6))
def test_replay_pieces_rebuild_the_ring_and_hold_each_row_once(tmp_path_factory, capacity, bursts):
    folder, space = tmp_path_factory.mktemp("pieces"), Box(-1, 1, (2,))
    rng, pieces, rows = np.random.default_rng(0), [], 0
    buffer = ReplayBuffer(2 * capacity, space, space, n_envs=2)
    for burst in bursts:
        for _ in range(burst):
            buffer.add(*rng.random((3, 2, 2)), rng.random(2), rng.random(2) < 0.5, [{}, {}])
        rows += burst
        pieces = replay.save_new_rows(folder, buffer, rows, pieces)
        replay.remove_other_pieces(folder, pieces)
        copy = ReplayBuffer(2 * capacity, space, space, n_envs=2)
        replay.load_rows(folder, copy, rows, pieces)
        for field in BUFFER_FIELDS:
            np.testing.assert_array_equal(getattr(copy, field), getattr(buffer, field))
        stored = sum(len(read_arrays(file)[0]["dones"]) for file in folder.glob("replay/*"))
        assert stored <= min(rows, 2 * capacity)


def test_the_disk_as_it_is_around_every_write_can_be_resumed(new_run, tmp_path, monkeypatch):
    """A copy of the folder before each rename and each delete is what kill -9 would leave."""
    folder = new_run(tmp_path / "run", "td3", steps=16, buffer_size=8, learning_starts=8)
    copies = []

    def copying(real):
        def call(path, *arguments, **options):
            if path.exists() and folder in path.parents:
                copies.append(shutil.copytree(folder, tmp_path / f"killed-{len(copies)}"))
            return real(path, *arguments, **options)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying(Path.replace))
        patch.setattr(Path, "unlink", copying(Path.unlink))
        whole = train(folder, quiet=True)
    assert len(copies) > 20
    for copy in copies:
        run = train(copy, quiet=True)
        assert (run.finished, [point.step for point in run.curve()]) == (True, [0, 4, 8, 12, 16])
        assert {f.name for f in copy.iterdir()} == {f.name for f in whole.path.iterdir()}
        load_policy(copy)
    # A kill before the first checkpoint changes nothing at all.
    first = read_arrays(copies[0] / "last.safetensors")[0]
    np.testing.assert_equal(first, read_arrays(folder / "last.safetensors")[0])


@pytest.mark.parametrize("writes", [0, 1, 2, 6, 7, 8, 9, 10])
def test_a_full_disk_gives_one_message_and_the_run_goes_on_later(
    writes, uavmec, tiny_flags, monkeypatch
):
    count = itertools.count()

    def fsync(_):
        if next(count) >= writes:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("uavmec_gym.cli.train._summarise", lambda _: None)
    start = ("train", *tiny_flags("sac"), "--out", "run")
    with monkeypatch.context() as patch:
        patch.setattr("uavmec_gym.files.atomic.os", SimpleNamespace(fsync=fsync))
        status, _, err = uavmec(*start)
    assert (status, "No space left" in err) == (2, True)
    assert not list(Path("run").rglob(".partial-*"))
    assert ("uavmec train --resume run" in err) == is_run("run")
    assert uavmec(*(("train", "--resume", "run") if is_run("run") else start))[0] == 0
    assert (read_run("run").finished, steps_done("run")) == (True, 40)


@pytest.mark.parametrize("lost", ["replay/rows-*", "last.safetensors"])
def test_a_lost_file_is_named_and_nothing_is_overwritten(lost, new_run, models, tmp_path):
    folder = new_run(tmp_path / "run", "sac")
    stop_at(folder, 20, models)
    file, best = min(folder.glob(lost)), (folder / "best.safetensors").read_bytes()
    file.unlink()
    with pytest.raises(UavMecError, match=file.name):
        train(folder, quiet=True)
    assert (folder / "best.safetensors").read_bytes() == best


@posix_only
@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_a_run_killed_for_real_is_resumed_to_its_target(
    algo, spawn, wait_until, uavmec, tiny_flags, monkeypatch
):
    steps = {"ppo": 2000, "sac": 600}[algo]
    process = spawn("train", *tiny_flags(algo), "--steps", steps, "--out", "run")
    wait_until(lambda: steps_done("run") > 0, process)
    process.send_signal(signal.SIGSTOP)
    status, _, err = uavmec("train", "--resume", "run")
    assert (status, "another process is writing" in err) == (2, True)
    process.kill()
    process.wait()
    killed = read_run("run")
    curve = killed.curve()
    assert 0 < killed.steps_done < steps
    Path("run").rename("moved")
    monkeypatch.setattr("uavmec_gym.cli.train._summarise", lambda _: None)
    assert uavmec("train", "--resume", "moved")[0] == 0
    run = read_run("moved")
    assert (run.finished, run.steps_done, run.facts.resumes) == (True, steps, 1)
    assert run.curve()[: len(curve)] == curve


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_prints_how_to_resume(number, uavmec, tiny_flags, monkeypatch):
    from uavmec_agents.training.vec_env import UavMecVecEnv

    real, calls, handler = UavMecVecEnv.step_wait, itertools.count(1), signal.getsignal(number)

    def step_wait(env):
        if next(calls) == 13:
            signal.raise_signal(number)
        return real(env)

    monkeypatch.setattr(UavMecVecEnv, "step_wait", step_wait)
    status, out, _ = uavmec("train", *tiny_flags("ppo"), "--steps=1e6", "--out", "my run")
    assert status == 128 + number
    assert out.endswith("saved at step 40. To go on:\n  uavmec train --resume 'my run'\n")
    assert (steps_done("my run"), signal.getsignal(number)) == (40, handler)


@pytest.mark.parametrize("name", ["curve.csv", "run.json", "best.safetensors"])
def test_a_file_that_windows_holds_open_costs_no_training(name, uavmec, tiny_flags, monkeypatch):
    real = Path.replace

    def replace(source, target):
        if target.name == name and target.exists():
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(source, target)

    monkeypatch.setattr("uavmec_gym.cli.train._summarise", lambda _: None)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        patch.setattr("uavmec_gym.files.atomic._WAITS_S", ())
        status, _, err = uavmec("train", *tiny_flags("ppo"), "--out=run")
    assert (status, f"{name} is protected, or open in another program" in err) == (2, True)
    assert read_arrays(Path("run/last.safetensors"))[1]["steps"] == 40
    assert not read_run("run").finished
    assert uavmec("train", "--resume=run")[0] == 0
    assert [point.step for point in read_run("run").curve()] == [0, 20, 40]
    assert read_run("run").finished
