"""Blockage and fading, against the published curve and closed forms."""

import numpy as np
import pytest
from scipy import stats

from uavmec_gym import ScenarioError, UavMecEnv, load_scenario
from uavmec_gym.traffic.episodes import draw_episode

# Al-Hourani, Kandeepan and Lardner 2014: a, b, the two losses, and the best elevation for coverage.
PUBLISHED = {
    "suburban": (4.88, 0.43, 0.1, 21, 20.34),
    "urban": (9.61, 0.16, 1, 20, 42.44),
    "dense-urban": (12.08, 0.11, 1.6, 23, 54.62),
    "high-rise": (27.23, 0.08, 2.3, 34, 75.52),
}


def clear_share(a, b, degrees):
    return 1 / (1 + a * np.exp(-b * (degrees - a)))


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_constants_give_the_published_best_elevation(name):
    a, b, clear_db, blocked_db = load_scenario("city", {"radio.environment": name}).radio.blockage
    degrees = np.arange(1, 89, 0.001)
    loss_db = blocked_db + (clear_db - blocked_db) * clear_share(a, b, degrees)
    radius_db = 20 * np.log10(np.cos(np.radians(degrees))) - loss_db
    assert degrees[radius_db.argmax()] == pytest.approx(PUBLISHED[name][4], abs=0.01)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_share_of_clear_links_follows_the_published_curve(name):
    degrees = np.array([5, 15, 25, 40, 60, 80])
    changes = {"vehicles.count": 300, "vehicles.elevation_rad": np.radians(degrees).tolist() * 50}
    env = UavMecEnv(
        "paper",
        overrides=changes | {"radio.environment": name, "arrays.elements": 1, "time.slots": 1},
    )
    clear = []
    for seed in range(80):
        env.reset(seed=seed)
        clear.append(~env.view.blocked)
    found = np.reshape(clear, (-1, len(degrees))).mean(axis=0)
    np.testing.assert_allclose(found, clear_share(*PUBLISHED[name][:2], degrees), atol=0.025)


def test_the_skyline_keeps_its_law_along_the_road_and_forgets_over_fifty_metres():
    changes = {"radio.environment": "urban", "vehicles.count": 1000, "vehicles.speed_mps": 25}
    skyline_rad = draw_episode(load_scenario("paper", changes), 0).skyline_rad
    normal = stats.norm.ppf(clear_share(9.61, 0.16, np.degrees(skyline_rad)))
    assert stats.kstest(normal[-1], "norm").pvalue > 0.01
    assert np.mean(normal[:-10] * normal[10:]) == pytest.approx(np.exp(-1), abs=0.04)


def test_blockage_and_fading_scale_the_whole_channel_and_change_nothing_else():
    changes = {"radio.environment": "dense-urban", "radio.rician_k": 2, "vehicles.count": 30}
    plain, city = (
        UavMecEnv("highway", overrides={"vehicles.count": 30}),
        UavMecEnv("highway", overrides=changes),
    )
    plain.reset(seed=3)
    city.reset(seed=3)
    episode = city.view.episode
    np.testing.assert_array_equal(episode.task_bits, plain.view.episode.task_bits)
    gain = (
        city.view.channel_gains[:, :2]
        / plain.view.channel_gains[:, :2]
        / episode.fading[0, :, None]
    )
    apart_m = episode.uav_start_m - episode.vehicle_position_m[0]
    margin_deg = np.degrees(
        np.arctan2(apart_m[:, 2], np.hypot(*apart_m[:, :2].T)) - episode.skyline_rad[0]
    )
    # The GRSU has a clear view.
    margin_deg, loss_db = np.append(margin_deg, 90), -10 * np.log10(gain[:, 0])
    for side, expected_db in ((margin_deg > 1, 1.6), (margin_deg < -1, 23)):
        assert side.sum() > 3
        np.testing.assert_allclose(loss_db[side], expected_db, atol=1e-4)


@pytest.mark.parametrize(("setting", "k"), [(0, 0), (3, 3), ("15 dB", 10**1.5)])
def test_fading_is_rician_with_a_mean_of_one(setting, k):
    scenario = load_scenario("highway", {"radio.rician_k": setting, "time.slots": 20_000})
    gains = draw_episode(scenario, 0).fading.ravel()
    assert gains.mean() == pytest.approx(1, abs=0.012)
    assert gains.var() == pytest.approx((2 * k + 1) / (k + 1) ** 2, rel=0.03)
    law = stats.rice(np.sqrt(2 * k), scale=(2 * k + 2) ** -0.5)
    assert stats.kstest(np.sqrt(gains[:5000]), law.cdf).pvalue > 0.01


def test_own_constants_need_all_four():
    with pytest.raises(ScenarioError, match=r"radio\.los_b is unset"):
        load_scenario("paper", {"radio.los_a": 5})
