"""Write a policy's episodes as a local Minari dataset."""

import importlib.util
import math
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from uavmec_gym.envs.actions import checked_actions
from uavmec_gym.envs.binary import checked_choices
from uavmec_gym.envs.single import UavMecEnv
from uavmec_gym.envs.state import LEDGER_KEYS
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.player import Player
from uavmec_gym.evaluation.policy import Policy, call_hook, check_policy, control_of
from uavmec_gym.files.atomic import move, scratch_path
from uavmec_gym.scenario import Scenario
from uavmec_gym.shell import install_advice
from uavmec_gym.version import __version__

FORMAT_VERSION = 1
# HDF5 keeps an episode's seed as a 64-bit integer.
_SEED_LIMIT = 2**63


def default_id(scenario: Scenario, policy_name: str) -> str:
    """uavmec/SCENARIO/POLICY-v0, in the characters that Minari allows."""
    place, player = (
        re.sub(r"[^\w-]+", "-", name).strip("-")[:80]
        for name in (scenario.name, Path(policy_name).name)
    )
    # Minari's namespaces have two characters or more.
    place = place if len(place) > 1 and place != "data" else f"scenario-{place}"
    return f"uavmec/{place}/{player or 'policy'}-v0"


def dataset_folder(dataset_id: str) -> Path:
    """Where Minari will look for a new dataset of this id. A malformed or used id is refused."""
    if not all(map(importlib.util.find_spec, ("minari", "h5py"))):
        raise UavMecError(f"datasets need Minari; run: {install_advice('minari[hdf5]')}")
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        namespace, name, version = parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        namespace, name, version = None, "", 0
    parts = dataset_id.split("/")
    # Minari takes a folder that holds one named `data` for a dataset, and looks no further.
    if not name or "" in parts or "data" in parts or not dataset_id.endswith(f"-v{version}"):
        raise UavMecError(
            f"{dataset_id!r} is not a Minari id; write [namespace/]name-vN in letters, digits, "
            "- and _, such as uavmec/highway/oracle-v0, with no namespace called data"
        )
    # Minari cannot measure the size of a dataset at a relative path.
    folder = Path(get_dataset_path(dataset_id)).absolute()
    if folder.exists():
        following = "/".join(filter(None, [namespace, f"{name}-v{version + 1}"]))
        raise UavMecError(
            f"the dataset {dataset_id} exists, in {folder}; choose another id, such as {following}"
        )
    return folder


def write_dataset(
    dataset_id: str,
    policy: Policy,
    scenario: Scenario,
    seeds: Sequence[int],
    control: str = "joint",
    *,
    policy_name: str,
    on_episode: Callable[[], object] | None = None,
    playing: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Path:
    """Play the episode of each seed and store it. The dataset appears whole, or not at all.

    The policy runs inside `playing()` and the storage does not, to tell their errors apart.
    """
    folder = dataset_folder(dataset_id)
    import minari
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces

    check_policy(policy)
    if not seeds or min(seeds) < 0 or max(seeds) >= _SEED_LIMIT:
        raise UavMecError(f"a dataset needs one seed or more, each from 0 to {_SEED_LIMIT - 1}")
    control = control_of(policy, control)
    # The spec holds every setting, so neither a scenario file nor a built-in has to stay as it is.
    env = gymnasium.make("UavMec-v0", scenario=scenario, control=control).unwrapped
    assert isinstance(env, UavMecEnv)
    # Minari skips hidden folders, so it never lists a dataset that is still being written.
    scratch = scratch_path(folder.parents[dataset_id.count("/")])
    scratch.mkdir()
    try:
        storage = MinariStorage.new(
            scratch / "data", env.observation_space, env.action_space, env.spec, "hdf5"
        )
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": policy_name,
                "description": f"{policy_name} on the {scenario.name} scenario, control={control}.",
                "requirements": [f"uavmec-gym>={__version__}"],
                "uavmec_format_version": FORMAT_VERSION,
                "reward_scale_j": env.reward_scale_j,
            }
        )
        storage.update_episodes(_episodes(policy, env, seeds, on_episode, playing))
        namespace = dataset_id.rpartition("/")[0]
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
        # Checked again, since another process may have taken the id while this one played.
        move(scratch, dataset_folder(dataset_id))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return folder


def _episodes(
    policy: Policy,
    env: UavMecEnv,
    seeds: Sequence[int],
    on_episode: Callable[[], object] | None,
    playing: Callable[[], AbstractContextManager[None]],
) -> Iterator[Any]:
    """One `EpisodeBuffer` at a time, so that memory does not grow with the dataset."""
    with playing():
        player = Player(policy, env)
        player.print_warnings()
        call_hook(policy, "prepare", tuple(seeds))
    for seed in seeds:
        with playing():
            try:
                episode = _episode(player, env, seed)
            except Exception as error:
                error.add_note(f"in the episode with seed {seed}")
                raise
        yield episode
        if on_episode is not None:
            on_episode()


def _episode(player: Player, env: UavMecEnv, seed: int) -> Any:
    from minari.data_collector import EpisodeBuffer

    slots, shape = env.scenario.time.slots, env.action_space.shape or ()
    observations = np.empty((slots + 1, *(env.observation_space.shape or ())), np.float32)
    actions, rewards = np.empty((slots, *shape), env.action_space.dtype), np.empty(slots)
    # Minari pairs an info with each observation; the first, from the reset, stays zero.
    ledgers = np.zeros((slots + 1, len(LEDGER_KEYS)))

    def step(action: Any) -> tuple[Any, ...]:
        slot = env.view.slot
        # What is played is the stored float32 action, so that it replays the stored reward.
        if choices := env.layout.choices:
            actions[slot] = checked_choices(action, (), math.prod(choices))
        else:
            actions[slot] = checked_actions(action, shape)
        observations[slot] = player.observation
        observations[slot + 1], rewards[slot], _, _, ledger = answer = env.step(actions[slot])
        ledgers[slot + 1] = list(ledger.values())
        return answer

    player.play(seed, step)
    return EpisodeBuffer(
        seed=seed,
        observations=observations,
        actions=actions,
        rewards=rewards,
        terminations=np.arange(slots) == slots - 1,
        truncations=np.zeros(slots, bool),
        infos=dict(zip(LEDGER_KEYS, ledgers.T, strict=True)),
    )
