"""`uavmec dataset`."""

import sys
from typing import Annotated

import typer

from uavmec_gym.cli.options import Policy, PolicyControl, PolicyScenario, Set, scenario_from
from uavmec_gym.traffic.seeds import TEST_SEEDS, stream_of


def command(
    policy: Policy,
    dataset_id: Annotated[
        str | None,
        typer.Option("--id", help="[namespace/]name-vN. Default: uavmec/SCENARIO/POLICY-v0."),
    ] = None,
    scenario: PolicyScenario = None,
    assignments: Set = None,
    episodes: Annotated[
        int, typer.Option(min=1, max=TEST_SEEDS.start, help="Episodes to store.")
    ] = 100,
    first_seed: Annotated[
        int, typer.Option(min=0, help="Seed of the first episode; the default is a training seed.")
    ] = 0,
    control: PolicyControl = None,
) -> None:
    """Write a policy's episodes as a local Minari dataset, for offline RL.

    It goes to ~/.minari/datasets, or to the folder that MINARI_DATASETS_PATH names.
    """
    from tqdm import tqdm

    from uavmec_gym.evaluation.dataset import dataset_folder, default_id
    from uavmec_gym.experiments.recording import record_dataset, setting_for

    source, control = setting_for(policy, scenario, control)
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
    with tqdm(total=episodes, unit="episode", disable=None, leave=False) as bar:
        folder = record_dataset(policy, settings, control, seeds, dataset_id, bar.update)
    print(f"Wrote {episodes:,} episodes, {episodes * settings.time.slots:,} steps, to {folder}")
    print(f'Open it with minari.load_dataset("{dataset_id}")')
