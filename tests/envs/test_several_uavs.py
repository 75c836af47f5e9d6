"""Association, separation and the PettingZoo form with several UAVs."""

import dataclasses

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

from uavmec_gym import ActionError, Decision, UavMecEnv, load_scenario, parallel_env
from uavmec_gym.envs import simulation
from uavmec_gym.scenario import BUILT_IN
from uavmec_gym.traffic.episodes import draw_episode

SHORT = {"time.slots": 8, "reward.scale_j": 1}


@pytest.mark.parametrize("seed", range(4))
def test_renumbering_uavs_vehicles_and_grsus_changes_no_cost(seed, monkeypatch):
    rng, env = np.random.default_rng(seed), UavMecEnv("swarm", overrides=SHORT)
    uavs, cars = rng.permutation(3), rng.permutation(9)
    motions, splits, claims = (rng.uniform(-1, 1, (8, *size)) for size in ((3, 3), (9, 2), (9, 3)))

    def played(*parts):
        env.reset(seed=seed)
        actions = np.hstack([part.reshape(8, -1) for part in parts])
        return [env.step(action)[-1] for action in actions]

    before, old = played(motions, splits, claims), env.view.episode
    starts = np.stack([old.uav_starts_m, old.uav_velocities_mps], axis=1)[uavs]
    names = ("vehicle_position_m", "vehicle_velocity_mps", "task_bits")
    renumbered = dataclasses.replace(
        old,
        **{name: getattr(old, name)[:, cars] for name in names},
        uav_start_m=starts[0, 0],
        uav_velocity_mps=starts[0, 1],
        other_uavs=starts[1:],
        grsu_position_m=old.other_grsus_m[0],
        other_grsus_m=old.grsu_position_m[None],
    )
    monkeypatch.setattr(simulation, "draw_episode", lambda *_: renumbered)
    after = played(motions[:, uavs], splits[:, cars], claims[:, cars][..., uavs])
    for first, second in zip(before, after, strict=True):
        assert second == pytest.approx(first, rel=1e-9)


def test_a_decision_names_each_vehicles_uav_and_the_ledger_prices_that_choice():
    env = UavMecEnv("swarm", overrides=SHORT)
    env.reset(seed=0)
    view, crowded = env.view, [1] * 6 + [0, 2, 2]
    env.step(view.to_action(view.oracle_decision()))
    last = view.association
    action = view.to_action(view.oracle_decision(association=crowded))
    assert view.to_decision(action).association.tolist() == crowded
    info = env.step(action)[-1]
    assert view.association.tolist() == crowded
    assert info["handovers"] == (last != crowded).sum()
    lost_j = info["cost_j"] - info["flight_j"] - info["separation_cost_j"] - info["oracle_cost_j"]
    assert info["association_loss_j"] == pytest.approx(lost_j, rel=1e-6)
    assert lost_j > 0.1
    with pytest.raises(ActionError, match="from 0 to 2"):
        view.to_action(Decision([0, 0, 0], 0, 0, association=3))


def test_equal_claims_give_each_vehicle_its_nearest_uav():
    env = UavMecEnv("swarm", overrides=SHORT)
    env.reset(seed=1)
    apart_m = env.view.episode.vehicle_position_m[0] - env.view.uav_positions_m[:, None]
    env.step(np.zeros(env.action_space.shape))
    assert env.view.association.tolist() == np.linalg.norm(apart_m, axis=-1).argmin(0).tolist()


def test_a_uav_relays_to_the_grsu_with_the_highest_rate():
    env = UavMecEnv("swarm", overrides=SHORT | {"grsu.count": 4, "radio.rician_k": 0})
    for seed in range(10):
        env.reset(seed=seed)
        snr = env.view.channel_gains.reshape(3, 13, -1)[:, 9:] * 10**0.5 / (5e6 * 1e-16 * 36)
        assert env.view.relay_grsus.tolist() == np.log1p(snr).sum(axis=-1).argmax(axis=1).tolist()


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_counts_alone_give_starts_and_sites_that_are_apart(name):
    episode = draw_episode(load_scenario(name, {"uav.count": 3, "grsu.count": 3}), 0)
    for places_m in (episode.uav_starts_m, episode.grsu_positions_m):
        apart_m = np.linalg.norm(places_m - np.roll(places_m, 1, axis=0), axis=1)
        assert apart_m.min() >= 10


def test_several_uavs_serve_a_trace(tmp_path):
    rows = [f"{t},{k},{10 * t + 40 * k},0" for t in range(60) for k in range(3)]
    (tmp_path / "cars.csv").write_text("\n".join(["time,id,x,y", *rows]))
    changes = SHORT | {"traffic.file": tmp_path / "cars.csv", "uav.count": 2, "grsu.count": 2}
    env = UavMecEnv("highway", "motion", overrides=changes)
    env.reset(seed=0)
    assert env.step(np.zeros(6))[-1]["missed_bits"] == 0
    assert set(env.view.association) == {0, 1}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("control", ["joint", "motion", "split"])
def test_pettingzoos_api_test_passes_with_equal_spaces(control):
    team = parallel_env("swarm", control, overrides=SHORT | {"task.deadline_slots": 2})
    parallel_api_test(team)
    assert team.possible_agents == ["uav_0", "uav_1", "uav_2"]
    assert team.action_space("uav_0") == team.action_space("uav_2")
    assert team.observation_space("uav_0") == team.observation_space("uav_2")


def test_the_uav_that_claims_a_vehicle_splits_its_task_and_owns_its_cost():
    team, single = parallel_env("swarm", overrides=SHORT), UavMecEnv("swarm", overrides=SHORT)
    team.reset(seed=2)
    single.reset(seed=2)
    actions = np.random.default_rng(0).uniform(-1, 1, (3, 3 + 9 * 3))
    parts = actions[:, 3:].reshape(3, 9, 3)
    splits, claims = parts[parts[..., 2].argmax(axis=0), range(9), :2], parts[..., 2].T
    *_, infos = team.step(dict(zip(team.agents, actions, strict=True)))
    *_, info = single.step(np.r_[actions[:, :3].ravel(), splits.ravel(), claims.ravel()])
    assert infos["uav_1"]["cost_j"] == info["cost_j"]
    assert sum(own["own_cost_j"] for own in infos.values()) == pytest.approx(info["cost_j"])
