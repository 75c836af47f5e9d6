import copy
import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uavmec_gym import Tracks, UavMecError, load_scenario
from uavmec_gym.scenario import BUILT_IN
from uavmec_gym.traffic.episodes import draw_episode
from uavmec_gym.traffic.seeds import draw_training_seed, stream_of

SEEDS = st.integers(0, 2**63)


def drawn(name, seed=0, traffic=None, **changes):
    return draw_episode(load_scenario(name, changes), seed, traffic)


def content(episode):
    return [np.asarray(array).tolist() for array in dataclasses.astuple(episode)[1:]]


def parked(scenario, rng):
    zeros = np.zeros((scenario.time.slots, scenario.vehicles.count, 2))
    return Tracks(zeros + rng.uniform(), zeros, origin_m=(100.0, 200.0), heading_rad=np.pi / 2)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_seed_names_one_episode_and_only_paper_is_the_same_for_all(name):
    assert content(drawn(name, 1)) == content(drawn(name, 1))
    assert (content(drawn(name, 1)) == content(drawn(name, 2))) == (name == "paper")


def test_paper_has_table_is_geometry_and_a_longer_queue_goes_on_behind():
    episode, root3 = drawn("paper", **{"vehicles.count": 5}), np.sqrt(3)
    behind_m = [10 / root3, 10, 10 * root3, 10 * root3 + 7.5, 10 * root3 + 15]
    assert episode.vehicle_position_m[0] == pytest.approx(np.outer(behind_m, [-1, 0, 0]))
    velocity_mps = 60 / 3.6 * np.array([0.5, root3 / 2, 0])
    assert episode.vehicle_velocity_mps[17, 4] == pytest.approx(velocity_mps)
    assert episode.grsu_position_m == pytest.approx([10 / root3, 0, 0])
    assert episode.uav_start_m.tolist() == [0, 0, 10]
    assert episode.task_bits.tolist() == [[5e5] * 5] * 40
    fewer = drawn("paper", **{"vehicles.count": 2})
    assert fewer.vehicle_position_m.tolist() == episode.vehicle_position_m[:, :2].tolist()


@given(
    SEEDS,
    st.sampled_from(["queue", "highway", "urban"]),
    st.sampled_from([1, 2, 150]),
    st.sampled_from([0.01, 0.2, 5.0]),
    st.sampled_from([0, 14, 150]),
)
def test_vehicles_stay_on_the_ground_and_move_at_their_velocity(seed, model, slots, slot_s, speed):
    traffic = {"model": model, "speed_mps": speed}
    scenario = load_scenario(
        "highway", {"traffic": traffic, "time.slots": slots, "time.slot_s": slot_s}
    )
    episode = draw_episode(scenario, seed)
    position_m, velocity_mps = episode.vehicle_position_m, episode.vehicle_velocity_mps
    assert position_m.shape == velocity_mps.shape == (slots, 3, 3)
    assert np.isfinite(velocity_mps).all()
    assert not position_m[..., 2].any()
    assert np.allclose(np.diff(position_m, axis=0), slot_s * velocity_mps[:-1], rtol=0, atol=1e-8)


def test_highway_draws_fill_the_ranges_of_their_settings():
    ranges = {
        "traffic": {
            "speed_mps": [14, 25],
            "speed_spread_mps": 2,
            "spread_m": 40,
            "road_width_m": 6,
        },
        "grsu": {"ahead_m": [100, 300], "aside_m": [20, 150]},
        "task": {"bits": 1e6, "spread": 0.5, "jitter": 0.2},
    }
    scenario = load_scenario("highway", ranges)
    episodes = [draw_episode(scenario, seed) for seed in range(400)]
    start_m = np.array([episode.vehicle_position_m[0] for episode in episodes])
    grsu_m = np.array([episode.grsu_position_m for episode in episodes])
    for values, low, high in [
        (start_m[..., 0], -40, 40),
        (start_m[..., 1], -3, 3),
        ([episode.vehicle_velocity_mps[0, :, 0] for episode in episodes], 12, 27),
        (grsu_m[:, 0], 100, 300),
        (grsu_m[:, 1], -150, 150),
        (np.abs(grsu_m[:, 1]), 20, 150),
        ([episode.task_bits for episode in episodes], 0.4e6, 1.8e6),
    ]:
        margin = (high - low) / 15
        assert low <= np.min(values) < low + margin
        assert high - margin < np.max(values) <= high


def test_urban_traffic_stops_and_turns_as_its_settings_say():
    def headings_and_speeds(turn_probability):
        changes = {"time.slots": 600, "traffic.turn_probability": turn_probability}
        vx, vy, _ = drawn("urban", **changes).vehicle_velocity_mps[:, 0].T
        return np.arctan2(vy, vx + 1e-9), np.hypot(vx, vy)

    assert np.ptp(headings_and_speeds(1)[0]) > 1.5
    heading_rad, speed_mps = headings_and_speeds(0)
    assert not heading_rad.any()
    assert speed_mps.min() == 0
    assert speed_mps.max() > 5


def test_bursts_have_their_share_size_and_length():
    task = {"bits": 1e5, "burst_share": 0.25, "burst_factor": 3, "burst_slots": 8}
    bits = drawn("paper", task=task, time={"slots": 50_000}).task_bits
    assert set(np.unique(bits)) == {1e5, 3e5}
    assert np.mean(bits == 3e5) == pytest.approx(0.25, abs=0.02)
    # The state is drawn again every eighth slot, and then differs with the chance 2 p (1 - p).
    assert np.mean(np.diff(bits, axis=0) != 0) == pytest.approx(2 * 0.25 * 0.75 / 8, rel=0.1)


def test_traffic_and_tasks_are_drawn_apart():
    usual = drawn("highway", 3)
    assert drawn("highway", 3, parked).task_bits.tolist() == usual.task_bits.tolist()
    bursty = drawn("highway", 3, task={"burst_share": 0.5})
    assert bursty.vehicle_position_m.tolist() == usual.vehicle_position_m.tolist()
    assert bursty.grsu_position_m.tolist() == usual.grsu_position_m.tolist()


def test_the_uav_and_the_grsu_are_placed_by_the_road_unless_told_where():
    grsu = {"ahead_m": 50, "aside_m": 0}
    episode = drawn("highway", 0, parked, grsu=grsu, uav={"speed_mps": 15, "altitude_m": 20})
    assert episode.uav_start_m.tolist() == [100, 200, 20]
    assert episode.uav_velocity_mps == pytest.approx([0, 15, 0])
    assert episode.grsu_position_m == pytest.approx([100, 250, 0])
    told = drawn("highway", 0, parked, uav={"start_m": [0, 0]}, grsu={"position_m": [3, 4]})
    assert told.uav_start_m[:2].tolist() == [0, 0]
    assert told.grsu_position_m.tolist() == [3, 4, 0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda tracks: tracks.position_m, "must return Tracks, got ndarray"),
        (
            lambda tracks: Tracks(tracks.position_m[1:], tracks.velocity_mps),
            r"position_m.*\(40, 3, 2\)",
        ),
        (lambda tracks: Tracks(tracks.position_m, tracks.velocity_mps * np.nan), "velocity_mps"),
        (lambda tracks: dataclasses.replace(tracks, origin_m=(0, 0, 0)), "origin_m"),
        (lambda tracks: dataclasses.replace(tracks, heading_rad=np.inf), "heading_rad"),
    ],
)
def test_a_traffic_model_that_returns_nonsense_is_told_what_is_wrong(spoil, message):
    with pytest.raises(UavMecError, match=message):
        drawn("paper", 0, lambda scenario, rng: spoil(parked(scenario, rng)))


def test_an_episode_and_its_copies_are_read_only_but_the_models_own_arrays_are_not():
    own = np.zeros((40, 3, 2))
    city = {"radio.environment": "urban", "radio.rician_k": 1}
    episode = drawn("paper", 0, lambda scenario, rng: Tracks(own, own), **city)
    own += 1
    for each in (episode, copy.deepcopy(episode), pickle.loads(pickle.dumps(episode))):
        assert not each.vehicle_position_m.any()
        assert not any(array.flags.writeable for array in list(vars(each).values())[1:])


def test_the_seed_ranges_keep_the_three_uses_apart():
    edges = [0, 999_999, 1_000_000, 1_999_999, 2_000_000, 2_999_999, 3_000_000]
    uses = ["train", "train", "test", "test", "validation", "validation", "train"]
    assert list(map(stream_of, edges)) == uses
    rng = np.random.default_rng(0)
    assert min(draw_training_seed(rng) for _ in range(1000)) >= 2**32
    with pytest.raises(UavMecError, match="from 0 up"):
        drawn("paper", -1)
