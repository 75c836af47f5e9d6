"""Ways to play episodes, and a strategy for scenarios, shared by the tests of the envs."""

import numpy as np
import pytest
from hypothesis import strategies as st

from uavmec_gym.scenario import BUILT_IN

ROUTE_SETS = ["local", "uav", "grsu", "local+uav", "local+grsu", "uav+grsu", "local+uav+grsu"]


@pytest.fixture(params=["joint", "motion", "split", "full"], scope="session")
def control(request):
    return request.param


@pytest.fixture(params=ROUTE_SETS, scope="session")
def routes(request):
    return request.param


@pytest.fixture(scope="session")
def play():
    """`play(env, steps)`: what seeded random actions return, in a form that == compares."""

    def play_steps(env, steps, seed=0):
        rng, results = np.random.default_rng(seed), []
        for _ in range(steps):
            space = env.action_space
            action = rng.uniform(-1, 1, space.shape) if space.shape else rng.integers(space.n)
            observation, *rest = env.step(action)
            results.append((observation.tolist(), *rest))
            if rest[1]:
                results.append(env.reset()[0].tolist())
        return results

    return play_steps


def _decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@pytest.fixture(scope="session")
def varied_overrides():
    """Short episodes from idle to far past capacity, with each kind of edge in the settings."""
    return st.fixed_dictionaries(
        {
            "time.slots": st.just(3),
            "vehicles.count": st.integers(1, 4),
            "arrays.elements": st.sampled_from([1, 4, 36]),
            "task.bits": st.sampled_from([5e5, 3e6, 0.0]) | _decades(2, 7),
        },
        optional={
            "offload.routes": st.sampled_from(ROUTE_SETS),
            "task.output_ratio": st.sampled_from([0.0, 0.1, 3.0]),
            "task.miss_price_j_per_bit": _decades(-9, -3),
            "vehicles.energy_weight": st.sampled_from([0.0, 0.3, 20.0]),
            "vehicles.cpu_hz": _decades(8, 10),
            "uav.energy_weight": st.sampled_from([0.0, 1.0]),
            "uav.cpu_hz": _decades(8, 11),
            "uav.grsu_result_power_w": _decades(-3, 1),
            "uav.relay_power_w": _decades(-3, 1),
            "radio.path_loss_exponent": st.floats(2, 3.5),
            "radio.channel": st.sampled_from(["rank-1", "full-rank"]),
        },
    )


_WIDER = ("binary", "realtime", "backlog", "swarm")


@pytest.fixture(
    params=[
        (name, control)
        for name in BUILT_IN
        for control in ("joint", "motion", "split", "binary" if name == "binary" else "full")
        if control != "full" or name not in _WIDER
    ],
    ids="-".join,
)
def built_in(request):
    """Each built-in scenario with each control mode that it allows."""
    return dict(zip(("scenario", "control"), request.param, strict=True))
