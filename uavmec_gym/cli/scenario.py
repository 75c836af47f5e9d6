"""`uavmec scenario`."""

from typing import Annotated

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Set, scenario_from
from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario import BUILT_IN, load_scenario, scenario_toml
from uavmec_gym.tasks import TASKS


def command(
    name: Annotated[str | None, typer.Argument(help=SCENARIO_HELP)] = None,
    assignments: Set = None,
    latex: Annotated[
        bool, typer.Option("--latex", help="Print a LaTeX table of the simulation settings.")
    ] = False,
) -> None:
    """List the built-in scenarios and tasks, or print one as a commented TOML file to edit."""
    if name is not None and latex:
        from uavmec_gym.report.parameters import parameters_latex

        print(parameters_latex(scenario_from(name, assignments)), end="")
    elif name is not None:
        print(scenario_toml(scenario_from(name, assignments)), end="")
    elif assignments or latex:
        option = "--set needs a scenario to change" if assignments else "--latex needs a scenario"
        raise UavMecError(f"{option}, as in `uavmec scenario highway`")
    else:
        for built_in in BUILT_IN:
            print(f"{built_in:<12}{load_scenario(built_in).description}")
        print("\nTasks, whose ids fix the scenario and the control mode:")
        for task_id, task in TASKS.items():
            print(f"{task_id:<21}{task.scenario}, control={task.control}")
