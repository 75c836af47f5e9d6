"""Record one named policy, as an animation or as a Minari dataset."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from uavmec_gym.envs.layout import check_control
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation.dataset import write_dataset
from uavmec_gym.experiments import lineup
from uavmec_gym.experiments.policies import describe_failure, resolve_policy
from uavmec_gym.files.atomic import write_atomic
from uavmec_gym.files.ownership import refuse_users_file
from uavmec_gym.report.animation import episode_gif
from uavmec_gym.scenario import Scenario, ScenarioLike
from uavmec_gym.tasks import control_for


def setting_for(name: str, source: str | None, control: str | None) -> tuple[ScenarioLike, str]:
    """The scenario and the mode to play in: those asked for, or else the run's or the task's."""
    check_control(control := control_for(source, control))
    return lineup.scenario_of(lineup.named_entries(name)) if source is None else source, control


def record_gif(
    name: str, scenario: Scenario, control: str, seed: int, speed: float, out: Path
) -> None:
    """Save one episode in `out`, which may hold an earlier animation."""
    refuse_users_file(out, "--out")
    with _blaming(name):
        gif = episode_gif(resolve_policy(name, scenario), scenario, seed, control, speed)
    write_atomic(out, gif)


def record_dataset(
    name: str,
    scenario: Scenario,
    control: str,
    seeds: Sequence[int],
    dataset_id: str,
    on_episode: Callable[[], object],
) -> Path:
    """Save an episode for each seed, and return the dataset's folder."""
    with _blaming(name):
        policy = resolve_policy(name, scenario)
    return write_dataset(
        *(dataset_id, policy, scenario, seeds, control),
        policy_name=name,
        on_episode=on_episode,
        playing=lambda: _blaming(name),
    )


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise UavMecError(f"{name}: {describe_failure(error)}") from error
