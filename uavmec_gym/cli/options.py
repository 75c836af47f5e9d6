"""Options that several commands share."""

from typing import Annotated

import typer

from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.changes import warn_of_idle_keys
from uavmec_gym.scenario.loading import parse_overrides

SCENARIO_HELP = "A built-in name or a task's id (see `uavmec scenario`), or a TOML file."

Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting of the scenario. Repeatable."
    ),
]
Policy = Annotated[str, typer.Argument(help="A built-in name, a run folder or module:attribute.")]
PolicyScenario = Annotated[
    str | None, typer.Option(help=f"{SCENARIO_HELP} Default: the run's, or highway.")
]
PolicyControl = Annotated[
    str | None,
    typer.Option(help="The mode of a policy that names none. Default: the task's, or joint."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]


def scenario_from(source: ScenarioLike, assignments: list[str] | None) -> Scenario:
    """The scenario that a command was given, after its `--set` options."""
    overrides = parse_overrides(assignments or ())
    scenario = load_scenario(source, overrides)
    warn_of_idle_keys(scenario, overrides)
    return scenario
