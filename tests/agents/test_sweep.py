import csv
import ipaddress
import json
import signal
import socket
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from uavmec_agents import load_policy
from uavmec_agents.runs import is_run, read_run
from uavmec_agents.runs.folders import locked
from uavmec_agents.runs.tensor_files import read_arrays
from uavmec_agents.sweeps.scheduling import attempt
from uavmec_gym import UavMecError
from uavmec_gym.evaluation import play
from uavmec_gym.experiments.orders import Order
from uavmec_gym.experiments.sweep import Sweep
from uavmec_gym.scenario.variation import read_variation
from uavmec_gym.traffic.seeds import TEST_SEEDS


class HereBackend:
    """Trains in this process, which spares each run the import of torch."""

    def __init__(self, *_):
        self.folders = []

    def has_room(self):
        return not self.folders

    def start(self, folder):
        self.folders.append(folder)

    def collect(self, _):
        folder = self.folders.pop()
        return {folder: attempt(folder, 1)}

    def stop(self):
        pass


@pytest.fixture
def here(monkeypatch, no_plot):
    monkeypatch.setattr("uavmec_agents.sweeps.backends.ProcessBackend", HereBackend)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("uavmec_gym.experiments.sweep_report.report_sweep", lambda *given: given[1])


def is_free(folder):
    try:
        with locked(folder):
            return True
    except UavMecError:
        return False


@pytest.mark.usefixtures("here")
def test_a_sweep_survives_a_failure_then_skips_resumes_and_reports(uavmec, tiny_flags, monkeypatch):
    from uavmec_agents.training.checkpoints import Checkpoints

    line = ("sweep", *tiny_flags("a2c"), "--seed=0-2", "--episodes=2", "--out=sweep")
    real = Checkpoints.save

    def save(checkpoints, seconds):
        if checkpoints.facts.seed == 1 and checkpoints.model.num_timesteps == 40:
            raise OSError("<b>no disk</b>")
        real(checkpoints, seconds)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "save", save)
        status, _, err = uavmec(*line)
    assert (status, "error: highway/a2c-seed1: <b>no disk" in err) == (1, True)
    assert "&lt;b&gt;no disk" in Path("sweep/index.html").read_text("utf-8")
    [first] = Path("sweep/reports").iterdir()

    status, out, err = uavmec(*line)
    assert (status, "of which 2 are finished" in out) == (0, True)
    assert ("seed1: resuming at step 20" in err, "seed0: " in err) == (True, False)
    [second] = set(Path("sweep/reports").iterdir()) - {first}
    [group] = json.loads((second / "summary.json").read_text("utf-8"))["groups"].values()
    assert sorted(group["runs"]) == ["a2c-seed0", "a2c-seed1", "a2c-seed2"]
    assert f"reports/{second.name}/report.html" in Path("sweep/index.html").read_text("utf-8")

    status, _, err = uavmec(*line, "--hyper=gamma=0.5", "--seed=9")
    assert (status, "gamma = " in err, is_run("sweep/runs/highway/a2c-seed9")) == (2, True, False)


@pytest.mark.usefixtures("here", "no_report")
def test_a_sweep_is_the_product_of_its_lists_and_each_run_names_its_command(uavmec, tiny_flags):
    flags = (*tiny_flags("a2c"), *tiny_flags("td3"), "--hyper=td3.gamma=0.5", "--hyper=gamma=0.7")
    assert uavmec("sweep", *flags, "--scenario=highway,urban", "--seed=3,3")[0] == 0
    runs = [read_run(folder) for folder in sorted(Path("sweeps/highway-urban/runs").glob("*/*"))]
    assert [(r.scenario.name, r.algo, r.seed, r.hyperparameters.gamma) for r in runs] == [
        (name, algo, 3, gamma)
        for name in ("highway", "urban")
        for algo, gamma in (("a2c", 0.7), ("td3", 0.5))
    ]
    assert uavmec(*runs[-1].command.split()[1:], "--out=alone")[0] == 0
    np.testing.assert_equal(
        *(read_arrays(folder / "last.safetensors")[0] for folder in (Path("alone"), runs[-1].path))
    )


@pytest.mark.usefixtures("here")
def test_each_value_is_played_by_the_agents_that_were_trained_for_it(uavmec, tiny_flags):
    flags = (*tiny_flags("td3"), "--seed=0", "--episodes=2", "--out=sweep")
    status, _, err = uavmec("sweep", *flags, "--vary=vehicles.count=1,2")
    assert status == 0, err
    [report] = Path("sweep/reports").iterdir()
    with (report / "vary.csv").open(encoding="utf-8") as file:
        rows = {r["vehicles.count"]: r for r in csv.DictReader(file) if r["policy"] == "td3"}
    for count in (1, 2):
        run = read_run(f"sweep/runs/highway/vehicles.count={count}/td3-seed0")
        assert run.scenario.vehicles.count == count
        own = play(load_policy(run.path), run.scenario, TEST_SEEDS[:2])
        assert float(rows[str(count)]["cost_j"]) == pytest.approx(own.cost_j)
    assert Path("sweep/index.html").read_text("utf-8").count("<caption>") == 2
    status, out, _ = uavmec("sweep", *flags, "--vary=vehicles.count=1:2:2")
    assert (status, "2 are finished" in out) == (0, True)
    assert list(Path("sweep/reports").iterdir()) == [report]


@pytest.mark.parametrize(
    "vary",
    [
        "task.bits=0.1 Mbit,[1e5,2e5,3e5],[1e5,2e5,4e5]",
        "offload.routes=local,uav+grsu",
        "uav.airframe=rotary,fixed",
        "radio.doppler_time_s=0:1e-5:3",
        "grsu.position_m=none,[5,5],[5,-5]",
        "description=a/b,a?b,..",
    ],
)
def test_each_value_gets_its_own_folder_and_a_command_that_gives_its_scenario(vary):
    sweep = Sweep(Order((), {}, None, None, None), ["a2c"], ["highway"], [0], vary, Path("out"))
    wanted = read_variation("highway", {}, vary).scenarios
    assert [cell.job.scenario for cell in sweep.cells.values()] == wanted
    assert all(len(Path(name).parts) == 3 and "?" not in name for name in sweep.cells)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary task.bits", "--vary task.bits: expected"),
        ("--vary task.bits=1e5,100kbit", "twice"),
        ("--vary task.bits=1e5,-1", "task.bits"),
        ("--vary task.bits=1e5 --set task.bits=2e5", "both"),
        ("--backend rai", "did you mean 'ray'"),
        ("--address auto", "--backend ray"),
        ("--seed 4-1", "--seed 4-1"),
        ("--seed 0-99999999999", "at most"),
        ("--algo ppo,sca", "did you mean 'sac'"),
        ("--hyper tau=0.1", "no algorithm of this sweep"),
        ("--scenario highway,urban --set name=same", "share the folder"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(options, message, uavmec, tmp_path):
    status, _, err = uavmec("sweep", *options.split())
    assert (status, message in err) == (2, True), err
    assert not list(tmp_path.iterdir())


def test_a_silent_address_and_a_missing_ray_are_explained(uavmec, tiny_flags, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    line = ("sweep", *tiny_flags("a2c"), "--seed=0", "--backend=ray")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unheard.getsockname()[1]}"
        assert "nothing answers" in uavmec(*line, "--address", address)[2]
    assert "HOST:PORT" in uavmec(*line, "--address", "127.0.0.1")[2]
    assert 'pip install "ray' in uavmec(*line)[2]


@pytest.mark.parametrize("name", ["ray_constants.ENABLE_RAY_CLUSTER", "node.Node.start_api_server"])
def test_a_ray_without_a_patched_name_is_never_started(name, uavmec, tiny_flags, monkeypatch):
    ray = pytest.importorskip("ray")
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray was started"))
    monkeypatch.delattr(f"ray._private.{name}")
    status, _, err = uavmec("sweep", *tiny_flags("a2c"), "--seed=0", "--backend=ray")
    assert (status, name in err, "--backend local" in err) == (2, True, True)


@pytest.mark.usefixtures("no_report")
def test_processes_ray_and_plain_training_give_the_same_weights(
    uavmec, tiny_flags, finished, monkeypatch
):
    pytest.importorskip("ray")
    from uavmec_agents.sweeps.ray_backend import RayBackend

    real, addresses, programs = RayBackend.stop, set(), []

    def stop(backend):
        for process in psutil.Process().children(recursive=True):
            try:
                programs.append(" ".join(process.cmdline()))
                for link in process.net_connections():
                    addresses.update(end.ip for end in (link.laddr, link.raddr) if end)
            except psutil.Error:
                continue
        real(backend)

    monkeypatch.setattr(RayBackend, "stop", stop)
    for backend in ("local", "ray"):
        flags = (*tiny_flags("ppo"), "--seed=0", "--backend", backend, "--out", backend)
        status, _, err = uavmec("sweep", *flags)
        assert status == 0, err
        np.testing.assert_equal(
            read_arrays(Path(backend, "runs/highway/ppo-seed0/last.safetensors"))[0],
            read_arrays(finished("ppo") / "last.safetensors")[0],
        )
    assert addresses
    assert all(ipaddress.ip_address(a.removeprefix("::ffff:")).is_loopback for a in addresses)
    assert any("gcs_server" in program for program in programs)
    assert not any("UsageStatsHead" in program for program in programs)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_killed_worker_spares_the_next_and_a_killed_sweep_leaves_none_running(
    spawn, wait_until, tiny_flags
):
    flags = (*tiny_flags("a2c"), "--steps=1e9", "--seed=0,1", "--workers=1", "--out=sweep")
    sweep, second = spawn("sweep", *flags), Path("sweep/runs/highway/a2c-seed1")

    def workers():
        children = psutil.Process(sweep.pid).children()
        return [child for child in children if "--multiprocessing-fork" in child.cmdline()]

    wait_until(workers, sweep)
    workers()[0].kill()
    wait_until((second / "best.safetensors").exists, sweep)
    sweep.send_signal(signal.SIGKILL)
    wait_until(lambda: is_free(second))
    assert "a2c-seed0: failed: its process died, with status -9" in sweep.communicate()[1]
    assert (second / "curve.png").exists()
