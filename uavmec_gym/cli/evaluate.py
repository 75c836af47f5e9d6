"""`uavmec evaluate`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Json, PolicyControl, Set
from uavmec_gym.errors import UavMecError
from uavmec_gym.scenario.loading import parse_overrides
from uavmec_gym.traffic.seeds import TEST_SEEDS


def command(
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICY]...",
            help="A built-in name (see --list), a run folder or module:attribute. "
            "LABEL=A,B,C names the training seeds of one method, and LABEL@VALUE=A its policy for "
            "one value of --vary or one task. Default: the newest run and `pretrained`.",
        ),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help=f"{SCENARIO_HELP} Default: the first run's, or highway.")
    ] = None,
    assignments: Set = None,
    vary: Annotated[
        str | None,
        typer.Option(
            metavar="KEY=VALUES", help="Play each of A,B,C or of FIRST:LAST:COUNT of a key."
        ),
    ] = None,
    tasks: Annotated[
        str | None,
        typer.Option(metavar="IDS", help="Play these tasks, as ID,ID or all, into one table."),
    ] = None,
    curves: Annotated[
        list[str] | None,
        typer.Option(
            "--curve", metavar="LABEL=FILES", help="The training log of each policy of a label."
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, help="Episodes for each policy.")] = 100,
    first_seed: Annotated[
        int, typer.Option(min=0, help="Seed of the first episode; the default is a test seed.")
    ] = TEST_SEEDS.start,
    control: PolicyControl = None,
    baselines: Annotated[
        bool,
        typer.Option(help="Add the default baselines if none is named. The planner always plays."),
    ] = True,
    out: Annotated[
        Path | None,
        typer.Option(help="A folder that holds no report. Default: a new one under reports/."),
    ] = None,
    as_json: Json = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
    list_policies: Annotated[
        bool, typer.Option("--list", help="List the built-in policies, and stop.")
    ] = False,
    stored: Annotated[
        Path | None,
        typer.Option(
            "--rebuild", metavar="DIR", help="Rebuild a report from its tables, playing nothing."
        ),
    ] = None,
) -> None:
    """Play policies beside the baselines on the same unseen episodes, and write a report.

    The exit status is 1 if a policy that you named has no result; the others' are kept.
    """
    if list_policies:
        _print_policies()
        return
    from uavmec_agents.training.stopping import exit_status
    from uavmec_gym.experiments import evaluating
    from uavmec_gym.experiments.labels import read_entries

    def show(evaluation: evaluating.Evaluation) -> None:
        print(json.dumps(evaluation.summary, indent=2) if as_json else evaluation)

    if stored is not None:
        if policies or scenario or assignments or out or vary or tasks or curves:
            raise UavMecError(
                "--rebuild uses what its folder holds; give no policy, scenario or --out"
            )
        show(evaluating.rebuild(stored))
        return
    if tasks is not None and (scenario or control or vary):
        raise UavMecError(
            "a task fixes its scenario and mode; drop --scenario, --control and --vary"
        )
    entries = read_entries(policies or (), curves or ())
    shared: dict[str, Any] = {
        "overrides": parse_overrides(assignments or ()),
        "episodes": episodes,
        "first_seed": first_seed,
        "baselines": baselines,
        "out": out,
        "progress": not quiet,
    }
    try:
        if tasks is None:
            evaluation = evaluating.evaluate(
                entries or None, scenario, vary=vary, control=control, **shared
            )
        else:
            ids = None if tasks.strip().lower() == "all" else tasks.split(",")
            evaluation = evaluating.evaluate_tasks(entries or None, ids, **shared)
    except KeyboardInterrupt as interrupt:
        if isinstance(interrupt, evaluating.Interrupted):
            show(interrupt.evaluation)
        else:
            print("Stopped before any policy had finished.", file=sys.stderr)
        raise typer.Exit(exit_status(interrupt)) from None
    show(evaluation)
    points = evaluation.summary.get("points", [{"summary": evaluation.summary}])
    scored = {name for point in points if point["summary"] for name in point["summary"]["policies"]}
    if any(entry.name not in scored for entry in entries):
        raise typer.Exit(1)


def _print_policies() -> None:
    from uavmec_baselines import BASELINES, DEFAULT_BASELINES
    from uavmec_gym.experiments.policies import PRETRAINED

    for name, description in BASELINES.items():
        print(f"{name + ' *' * (name in DEFAULT_BASELINES):<16}{description}")
    print(f"{PRETRAINED:<16}The agent that ships with the package.\n")
    print(
        "* A default baseline. Binary offloading, blockage, queues and several UAVs add their own."
    )
