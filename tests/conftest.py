"""Settings that every test shares."""

import gc
import os

import pytest
from hypothesis import settings

# torch reads this when it is first imported, here or in a child process. Test workers share cores.
os.environ["OMP_NUM_THREADS"] = "1"
# With torch and numba loaded, a full collection has millions of objects to visit.
gc.set_threshold(50_000)

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def tune_on(episodes, patch):
    """The cache gets another key too, so that no user or child process meets these constants."""
    from uavmec_baselines import store, tuning

    key = f"{store._code_digest()} {episodes}"
    patch.setattr(tuning, "_EPISODES", episodes)
    patch.setattr(store, "_code_digest", lambda: key)


@pytest.fixture(scope="session", autouse=True)
def quick_tuning():
    """Baselines tune their constants on few episodes. Gives the number that users get."""
    from uavmec_baselines import tuning

    usual = tuning._EPISODES
    with pytest.MonkeyPatch.context() as patch:
        tune_on(4, patch)
        yield usual


@pytest.fixture
def full_tuning(quick_tuning, monkeypatch):
    """For a test of the tuned constants themselves."""
    tune_on(quick_tuning, monkeypatch)
