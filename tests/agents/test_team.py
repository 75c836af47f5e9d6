"""What several UAVs foresee, against the places that they and the vehicles really reach."""

import numpy as np
import pytest
import torch

from uavmec_agents.networks.features import LEADS, row_features
from uavmec_agents.networks.team import foreseen
from uavmec_gym import load_scenario
from uavmec_gym.envs.simulation import Simulation
from uavmec_gym.traffic.seeds import VALIDATION_SEEDS

UNIT_M, SLOTS, SLOT_S = 120, 100, 0.2


@pytest.fixture(scope="module")
def starts():
    """The first slot of many episodes, and what each UAV foresees there."""
    simulation = Simulation(load_scenario("swarm"), "motion", 40)
    simulation.begin(dict(enumerate(VALIDATION_SEEDS[:40])))
    views = foreseen(simulation.layout, torch.tensor(simulation.batch.observations))
    return simulation, views.reshape(40, 3, -1).numpy()


def reached_m(records, time_s):
    return (records["position_m"] + time_s * records["velocity_mps"])[..., :2]


def test_a_vehicle_is_foreseen_where_constant_velocities_lead(starts):
    (simulation, views), names = starts, row_features(starts[0].layout)
    rows = views[..., len(simulation.layout.scene_features) :].reshape(40, 3, 9, -1)
    for lead in LEADS:
        uavs_m = reached_m(simulation.batch.flights[:, 0], lead * SLOTS * SLOT_S)
        cars_m = reached_m(simulation.batch.ends[:, 0, :9], lead * SLOTS * SLOT_S)
        ways = (cars_m[:, None] - uavs_m[:, :, None]) / UNIT_M
        lengths, x = np.linalg.norm(ways, axis=3), names.index(f"x_at_{lead}")
        expected = ways * (np.log1p(lengths) / lengths)[..., None]
        np.testing.assert_allclose(rows[..., x : x + 2], expected, atol=1e-4)
        nearest = rows[..., names.index(f"nearest_at_{lead}")] > 0.5
        np.testing.assert_array_equal(nearest, lengths == lengths.min(axis=1, keepdims=True))


def test_a_uav_is_warned_only_of_a_near_miss_and_of_its_side(starts):
    (simulation, views), times_s = starts, np.linspace(0, SLOTS * SLOT_S, 2001)
    x = simulation.layout.scene_features.index("neighbour_x")
    paths_m = reached_m(simulation.batch.flights[:, 0], times_s[:, None, None, None])
    warned = 0
    for env, uav in np.ndindex(40, 3):
        ways_m = np.delete(paths_m[:, env], uav, axis=1) - paths_m[:, env, uav, None]
        ranges_m, warning = np.linalg.norm(ways_m, axis=2), views[env, uav, x : x + 2]
        if ranges_m.min() > 16:
            assert not warning.any()
        elif ranges_m.min() < 15 and ranges_m.min(axis=0).max() > 16:
            assert warning @ ways_m.reshape(-1, 2)[ranges_m.argmin()] > 0
            warned += 1
    assert 5 < warned < 100
