"""`uavmec dataset`."""

import sys
from typing import Annotated

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Set, scenario_from
from uavmec_gym.errors import UavMecError
from uavmec_gym.traffic.seeds import TEST_SEEDS, stream_of


def command(
    policy: Annotated[
        str, typer.Argument(help="A built-in name, a run folder or module:attribute.")
    ],
    dataset_id: Annotated[
        str | None,
        typer.Option("--id", help="[namespace/]name-vN. Default: uavmec/SCENARIO/POLICY-v0."),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help=f"{SCENARIO_HELP} Default: the run's, or highway.")
    ] = None,
    assignments: Set = None,
    episodes: Annotated[
        int, typer.Option(min=1, max=TEST_SEEDS.start, help="Episodes to store.")
    ] = 100,
    first_seed: Annotated[
        int, typer.Option(min=0, help="Seed of the first episode; the default is a training seed.")
    ] = 0,
    control: Annotated[
        str, typer.Option(help="joint, motion, split or full, for a policy that names no mode.")
    ] = "joint",
) -> None:
    """Write a policy's episodes as a local Minari dataset, for offline RL.

    It goes to ~/.minari/datasets, or to the folder that MINARI_DATASETS_PATH names.
    """
    from tqdm import tqdm

    from uavmec_gym.envs.layout import check_control
    from uavmec_gym.evaluation.dataset import dataset_folder, default_id, write_dataset
    from uavmec_gym.experiments import lineup
    from uavmec_gym.experiments.policies import describe_failure, resolve_policy

    check_control(control)
    source = lineup.scenario_of(lineup.named_entries(policy)) if scenario is None else scenario
    settings = scenario_from(source, assignments)
    dataset_id = default_id(settings, policy) if dataset_id is None else dataset_id
    dataset_folder(dataset_id)
    seeds = range(first_seed, first_seed + episodes)
    if any(stream_of(seed) != "train" for seed in seeds):
        print(
            "warning: these seeds include test or validation episodes; an agent trained on this "
            "dataset will have seen them",
            file=sys.stderr,
        )
    try:
        player = resolve_policy(policy, settings)
        with tqdm(total=episodes, unit="episode", disable=None, leave=False) as bar:
            folder = write_dataset(
                dataset_id,
                player,
                settings,
                seeds,
                control,
                policy_name=policy,
                on_episode=bar.update,
            )
    except Exception as error:
        raise UavMecError(f"{policy}: {describe_failure(error)}") from error
    print(f"Wrote {episodes:,} episodes, {episodes * settings.time.slots:,} steps, to {folder}")
    print(f'Open it with minari.load_dataset("{dataset_id}")')
