import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import stable_baselines3
from safetensors.numpy import load_file, save_file

from uavmec_agents import load_model, load_policy, pretrained, runs
from uavmec_agents.hyperparameters import ALGORITHMS
from uavmec_agents.runs import newest_run, pretrained_run, read_run
from uavmec_agents.training.session import train
from uavmec_gym import UavMecEnv, UavMecError, load_scenario
from uavmec_gym.evaluation.playing import play


@pytest.fixture
def copy_of(finished, tmp_path):
    return lambda algo, name="run": shutil.copytree(finished(algo), tmp_path / name)


def edit_record(folder, change):
    record = json.loads((folder / "run.json").read_text())
    for key, value in change.items():
        table = record if key in record else record["hyperparameters"]
        table[key] = value
    (folder / "run.json").write_text(json.dumps(record))


def observation(folder):
    return UavMecEnv(read_run(folder).scenario).reset(seed=0)[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade"),
        ({"version": "1"}, "no format version"),
        ({"algo": "os.system"}, "unknown algorithm"),
        ({"width": 10**9}, "width"),
        ({"envs": 10**9}, "envs"),
        ({"threads": 10**6}, "threads"),
        ({"learning_rate": "__import__('os')"}, "learning_rate"),
        ({"policy_class": "os:system"}, "no hyperparameter"),
        ({"imitate": "os:system"}, "imitate"),
        ({"control": "full"}, "not a ppo agent"),
    ],
)
def test_a_strangers_record_is_checked(change, message, copy_of):
    folder = copy_of("ppo")
    edit_record(folder, change)
    with pytest.raises(UavMecError, match=message):
        load_policy(folder)


@pytest.mark.parametrize(
    ("change", "message"), [({"buffer_size": 10**8}, "GiB"), ({"width": 16}, "does not fit")]
)
def test_sizes_that_do_not_fit_are_refused_before_use(change, message, copy_of):
    folder = copy_of("sac")
    edit_record(folder, change)
    with pytest.raises(UavMecError, match=message):
        load_model(folder)


class Marker:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


@pytest.mark.parametrize("name", ["run.json", "scenario.toml", "best.safetensors"])
@pytest.mark.parametrize("damage", ["missing", "empty", "cut", "pickle"])
def test_a_damaged_file_is_named_and_never_unpickled(name, damage, copy_of):
    file = copy_of("ppo") / name
    contents = {"empty": b"", "cut": file.read_bytes()[:30], "pickle": pickle.dumps(Marker())}
    file.unlink()
    if damage in contents:
        file.write_bytes(contents[damage])
    with pytest.raises(UavMecError, match=name):
        load_policy(file.parent)
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("algo", ["ppo", "sac"])
@pytest.mark.parametrize(
    "spoil", [lambda a: np.full_like(a, np.nan), lambda a: a.reshape(-1)[:1].copy()]
)
def test_spoilt_weights_are_refused(algo, spoil, copy_of):
    file = copy_of(algo) / "best.safetensors"
    weights = {name: spoil(array) for name, array in load_file(file).items()}
    save_file(weights, file, {"uavmec": '{"version": 1}'})
    with pytest.raises(UavMecError, match=r"best\.safetensors"):
        load_policy(file.parent)


def test_a_damaged_curve_names_its_line(copy_of):
    folder = copy_of("ppo")
    with (folder / "curve.csv").open("a") as file:
        file.write("60,soon\n")
    with pytest.raises(UavMecError, match="line 5"):
        read_run(folder).curve()


def test_a_fleet_network_fits_any_fleet_and_an_mlp_says_that_it_does_not(finished, new_run):
    five = load_scenario("highway", {"vehicles.count": 5, "time.slots": 5})
    for algo in ("ppo", "sac"):
        assert np.isfinite(play(load_policy(finished(algo), five), five, [0]).cost_j)
    plain = train(new_run(Path("mlp"), "sac", network="mlp"), quiet=True)
    with pytest.raises(UavMecError, match=r"sac agent for 3 vehicles.*has 5"):
        load_policy(plain.path, five)


def test_a_recipe_ignores_the_seed_and_nothing_else(new_run, tmp_path):
    changes = [
        {},
        {"seed": 7},
        {"algo": "a2c"},
        {"gamma": 0.5},
        {"control": "full"},
        {"imitate": "mpc"},
        {"scenario": load_scenario("highway", {"uav.altitude_m": 33})},
    ]
    recipes = [read_run(new_run(tmp_path / str(i), **c)).recipe for i, c in enumerate(changes)]
    assert recipes[0] == recipes[1]
    assert len(set(recipes)) == len(changes) - 1


def test_the_newest_run_is_the_last_trained_that_has_weights(copy_of, new_run, tmp_path):
    assert newest_run() is None
    older, newer = copy_of("ppo", "runs/b"), copy_of("sac", "runs/a")
    os.utime(older / "run.json", (1, 1))
    with pytest.raises(UavMecError, match="no checkpoint yet"):
        load_policy(new_run(tmp_path / "runs/c"))
    assert newest_run().resolve() == newer


@pytest.mark.usefixtures("no_plot")
def test_a_run_on_a_trace_needs_neither_the_trace_nor_its_own_place(new_run, tmp_path, uavmec):
    trace = tmp_path / "my trace.csv"
    rows = (f"{t},{k},{(15 + k) * t + 5 * k},{k}" for t in range(40) for k in range(3))
    trace.write_text("\n".join(["time,id,x,y", *rows]))
    scenario = load_scenario("highway", {"traffic.file": trace})
    folder, twin = (new_run(tmp_path / name, scenario=scenario) for name in ("run", "twin"))
    trace.unlink()
    run = train(folder.rename(tmp_path / "moved"), quiet=True)
    expected_j = play(load_policy(run.path), run.scenario, [0]).cost_j
    assert run.recipe == read_run(twin).recipe
    assert uavmec("export", "moved", "--slim")[0] == 0
    shutil.rmtree(run.path)
    assert (
        play(load_policy("moved-slim"), read_run("moved-slim").scenario, [0]).cost_j == expected_j
    )


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_the_exported_zip_is_a_plain_sb3_model_that_acts_alike(algo, finished, uavmec):
    folder = finished(algo)
    assert uavmec("export", folder)[0] == 0
    model, seen = getattr(stable_baselines3, algo.upper()).load(f"{algo}.zip"), observation(folder)
    action = model.predict(seen, deterministic=True)[0]
    np.testing.assert_allclose(action, load_policy(folder)(seen), atol=1e-5)
    status, _, err = uavmec("export", folder)
    assert (status, "exists" in err) == (2, True)


def test_a_loaded_model_has_the_last_weights_if_asked_and_learns_on(finished):
    model = load_model(finished("ppo"), last=True)
    stored = load_file(finished("ppo") / "last.safetensors")
    for name, tensor in model.policy.state_dict().items():
        np.testing.assert_array_equal(tensor, stored[f"policy/{name}"])
    assert model.learn(20).num_timesteps == 20


def test_a_slim_run_is_what_pretrained_finds(finished, uavmec, tmp_path, monkeypatch):
    shipped = tmp_path / "weights"
    monkeypatch.setattr(runs, "_SHIPPED", shipped)
    assert pretrained_run("highway") is None
    for algo, name in (("ppo", "highway"), ("a2c", "urban")):
        assert uavmec("export", finished(algo), "--slim", "--out", shipped / name)[0] == 0
    files = {file.name for file in (shipped / "urban").iterdir()}
    assert files == {"run.json", "scenario.toml", "curve.csv", "best.safetensors"}
    assert [pretrained_run(name).name for name in ("urban", "dense")] == ["urban", "highway"]
    assert read_run(shipped / "urban").curve() == read_run(finished("a2c")).curve()
    seen, scenario = observation(finished("ppo")), read_run(finished("ppo")).scenario
    np.testing.assert_array_equal(pretrained(scenario)(seen), load_policy(finished("ppo"))(seen))


def test_a_run_from_before_a_setting_or_a_hyperparameter_existed_is_the_same_run(
    new_run, uavmec, tiny_flags, monkeypatch
):
    old, new = new_run(Path("old")), new_run(Path("new"), seed=1)
    lines = (old / "scenario.toml").read_text("utf-8").splitlines()
    kept = [line for line in lines if not line.startswith(("block_m =", "description ="))]
    assert len(kept) == len(lines) - 2
    (old / "scenario.toml").write_text("\n".join(kept), "utf-8")
    facts = json.loads((old / "run.json").read_text("utf-8")) | {"scenario_sha256": "another"}
    del facts["hyperparameters"]["target_kl"]
    (old / "run.json").write_text(json.dumps(facts))
    assert read_run(old).recipe == read_run(new).recipe
    monkeypatch.setattr("uavmec_gym.cli.train._summarise", lambda _: None)
    assert uavmec("train", *tiny_flags("ppo"), "--scenario=highway", "--resume", old)[0] == 0


def test_a_hyperparameter_newer_than_a_run_has_its_old_behaviour_not_its_tuned_value(
    new_run, monkeypatch
):
    class Later(ALGORITHMS["ppo"]):
        vf_coef: float = 0.125

    file = new_run(Path("run")) / "run.json"
    facts = json.loads(file.read_text("utf-8"))
    assert facts["hyperparameters"].pop("vf_coef") != 0.125
    file.write_text(json.dumps(facts))
    monkeypatch.setitem(ALGORITHMS, "ppo", Later)
    assert read_run("run").hyperparameters.vf_coef == 0.125
