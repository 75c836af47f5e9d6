"""`uavmec train`."""

import errno
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Set
from uavmec_gym.cli.training_options import Control, Hyper, Imitate, Steps, Threads
from uavmec_gym.errors import UavMecError
from uavmec_gym.shell import shell_line

if TYPE_CHECKING:
    from uavmec_agents.runs import Run


def command(
    algo: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ppo, sac, td3, ddpg, a2c or dqn. [default: ppo]"),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option("--scenario", metavar="S", help=f"{SCENARIO_HELP} [default: highway]"),
    ] = None,
    assignments: Set = None,
    control: Control = None,
    steps: Steps = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Fixes the weights. [default: 0]")
    ] = None,
    hyper: Hyper = None,
    imitate: Imitate = None,
    threads: Threads = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder. [default: a new one under runs/]"),
    ] = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Go on with this run, to its target.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="RUN", help="Start a new run from these weights; also pretrained."
        ),
    ] = None,
) -> None:
    """Train an agent, and say how far it is from the oracle and the planner."""
    from uavmec_gym.experiments.orders import Order, parse_hyper

    changes, algo = parse_hyper(hyper, steps), algo and algo.lower()
    order = Order(assignments or (), changes, control, imitate, threads, algo, source, seed, start)
    run = order.open(out, resume)
    from uavmec_gym.experiments.first_look import compiling_ahead

    with compiling_ahead(run):
        _summarise(_complete(run, threads))


def _complete(run: "Run", threads: int | None) -> "Run":
    from uavmec_agents.runs import read_run
    from uavmec_agents.training.stopping import catching_signals, exit_status
    from uavmec_gym.traffic.traces.summary import trace_warnings

    if run.finished:
        print(f"{run.path} has already reached its target. To train on, use --from {run.path}.")
        return run
    for text in trace_warnings(run.scenario):
        print(f"warning: {text}", file=sys.stderr)
    again = _invocation("train", "--resume", run.path)
    try:
        with catching_signals():
            print(
                f"Training {run.algo} on {run.scenario.name} ({run.control}, seed {run.seed}) from "
                f"step {run.steps_done:,} to {run.hyperparameters.final_step:,}, in {run.path}",
                flush=True,
            )
            from uavmec_agents.training.session import train

            return train(run.path, threads=threads)
    except KeyboardInterrupt as interrupt:
        saved = read_run(run.path).steps_done
        state = f"The run is saved at step {saved:,}" if saved else "Nothing was learned yet"
        print(f"\nStopped. {state}. To go on:\n  {again}")
        raise typer.Exit(exit_status(interrupt)) from None
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space or move the folder" if full else "Mend that"
        raise UavMecError(
            f"cannot write to {run.path}: {error.strerror or error}. The last whole checkpoint is "
            f"safe. {cure}, then:\n  {again}"
        ) from None


def _summarise(run: "Run") -> None:
    from tqdm import tqdm

    from uavmec_gym.evaluation.metrics import defined
    from uavmec_gym.experiments.first_look import affordable_episodes, validation_gap
    from uavmec_gym.report.wording import cost, percent

    if curve := run.curve():
        best = min(curve, key=lambda point: point.cost_j)
        print(
            f"\nTrained {run.steps_done:,} steps in {curve[-1].seconds:.0f} s. "
            f"The best checkpoint is at step {best.step:,}.\n"
            f"On {run.hyperparameters.validation_episodes} validation episodes:\n"
            f"  cost_j        {cost(best.cost_j)}\n"
            f"  missed_share  {percent(best.missed_share)}\n"
            f"  split_gap     {percent(defined(best.split_gap))}, against the oracle on the "
            "path that the agent flew",
            flush=True,
        )
    episodes = affordable_episodes(run)
    print(f"Playing the planner on {episodes} of them; Ctrl-C skips this.", file=sys.stderr)
    try:
        with tqdm(total=episodes, unit="episode", leave=False, disable=None) as bar:
            gap = validation_gap(run, episodes, bar.update)
        print(f"  excess_gap    {percent(gap)}, against the planner on the first {episodes}")
    except KeyboardInterrupt:
        print("\r  excess_gap    skipped; the run is complete")
    print(f"Next, on unseen episodes:\n  {_invocation('evaluate', run.path)}")


def _invocation(name: str, *arguments: object) -> str:
    """A command in the form that the user started this one."""
    script = Path(sys.argv[0])
    if script.name == "train.py" and script.with_name(f"{name}.py").is_file():
        return shell_line("python", script.with_name(f"{name}.py"), *arguments)
    return shell_line("uavmec", name, *arguments)
