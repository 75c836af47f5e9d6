"""Worker processes fill the plan cache, and nothing depends on them."""

import os
import subprocess
import sys
import time

import psutil
import pytest

import uavmec_gym
from uavmec_baselines import make_baseline, rehearsal, store
from uavmec_gym import load_scenario
from uavmec_gym.files.cache import cache_folder

SCENARIO, SEEDS = load_scenario("highway", {"time.slots": 5}), [0, 1, 2]
# A worker has the real digest, which the tests' quick tuning replaces here.
CODE_DIGEST = store._code_digest


@pytest.fixture
def folder(monkeypatch, tmp_path):
    """An empty plan cache beside the compiled kernels, on a machine with two cores."""
    (tmp_path / "kernels").symlink_to(cache_folder("kernels"))
    monkeypatch.setenv("UAVMEC_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(store, "_code_digest", CODE_DIGEST)
    monkeypatch.setattr(rehearsal, "usable_cores", lambda: 2)
    monkeypatch.setattr(rehearsal, "_SLOTS_PER_WORKER", 1)
    return store.store_folder(SCENARIO, None)


def workers(parent=None):
    children = psutil.Process(parent).children()
    return [child for child in children if "uavmec_baselines.workers" in child.cmdline()]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_worker_makes_the_plans_that_this_process_would(folder):
    planner = make_baseline("planner", SCENARIO)
    with planner.helped(SEEDS):
        assert len(workers()) == 1
        wait_for((folder / "Planner-1.json").exists)
    for seed in SEEDS:
        assert planner.flight(seed)["wanted_mps"] == planner._compute(seed)["wanted_mps"]
    with planner.helped(SEEDS):
        assert not workers()


def test_workers_end_with_an_interrupted_evaluation(folder):
    def impatient(observation):
        seen.extend(workers())
        raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        uavmec_gym.evaluate(["planner", impatient], SCENARIO, episodes=3, out=False, progress=False)
    assert [worker.is_running() for worker in seen] == [False]


def test_a_worker_ends_if_its_parent_is_killed(folder):
    code = (
        "from uavmec_baselines import planner, workers; from uavmec_gym import load_scenario\n"
        "with workers.working(planner.Planner, load_scenario(), [range(10**6)]):\n"
        "    print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        parent.stdout.readline()
        (worker,) = workers(parent.pid)
        parent.kill()

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended)


def test_plans_are_made_if_no_worker_can_start(folder, monkeypatch):
    monkeypatch.setattr(sys, "executable", os.devnull)
    make_baseline("planner", SCENARIO).prepare(SEEDS)
    assert len(list(folder.glob("Planner-*.json"))) == len(SEEDS)
