"""`uavmec sweep`."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Set
from uavmec_gym.cli.training_options import Control, Hyper, Imitate, Steps, Threads
from uavmec_gym.errors import UavMecError
from uavmec_gym.traffic.seeds import TEST_SEEDS

_SEVERAL = "Repeat it, or separate with commas."


def command(
    algos: Annotated[
        list[str] | None,
        typer.Option("--algo", metavar="NAME", help=f"Algorithms. {_SEVERAL} [default: ppo]"),
    ] = None,
    sources: Annotated[
        list[str] | None,
        typer.Option(
            "--scenario", metavar="S", help=f"{SCENARIO_HELP} {_SEVERAL} [default: highway]"
        ),
    ] = None,
    seed_texts: Annotated[
        list[str] | None,
        typer.Option("--seed", metavar="N", help="Seeds, as 0,1,2 or 0-4. [default: 0-2]"),
    ] = None,
    assignments: Set = None,
    vary: Annotated[
        str | None,
        typer.Option(
            metavar="KEY=VALUES", help="Train for each of A,B,C or of FIRST:LAST:COUNT of a key."
        ),
    ] = None,
    control: Control = None,
    steps: Steps = None,
    hyper: Hyper = None,
    imitate: Imitate = None,
    threads: Threads = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, max=4096, metavar="N", help="Runs at a time. [default: fill the cores]"
        ),
    ] = None,
    backend: Annotated[str, typer.Option(metavar="NAME", help="local or ray.")] = "local",
    address: Annotated[
        str | None,
        typer.Option(metavar="A", help="A Ray cluster to join. [default: start Ray on loopback]"),
    ] = None,
    episodes: Annotated[
        int, typer.Option(min=1, max=len(TEST_SEEDS), metavar="N", help="Test episodes to report.")
    ] = 100,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The sweep's folder. [default: sweeps/<scenarios>]"),
    ] = None,
) -> None:
    """Train algorithms × scenarios × seeds, and report across seeds. Run it again to go on."""
    from uavmec_agents.runs.folders import locked
    from uavmec_agents.sweeps.backends import check_backend, train_on
    from uavmec_agents.training.stopping import catching_signals, exit_status
    from uavmec_gym.experiments.orders import Order, parse_hyper
    from uavmec_gym.experiments.sweep import MAX_RUNS, Sweep
    from uavmec_gym.experiments.sweep_report import INDEX_FILE, check_index, report_sweep

    check_backend(backend, address)
    sweep = Sweep(
        Order(assignments or (), parse_hyper(hyper, steps), control, imitate, threads),
        _items(algos or ["ppo"]),
        _sources(sources or ["highway"]),
        _seeds(seed_texts or ["0-2"], MAX_RUNS + 1),
        vary,
        out,
    )
    check_index(out := sweep.folder)
    try:
        with locked(out), catching_signals():
            runs, failures = sweep.open_runs()
            unfinished = {name: run for name, run in runs.items() if not run.finished}
            done = len(runs) - len(unfinished)
            print(f"{len(sweep.cells)} runs in {out}, of which {done} are finished.", flush=True)
            if unfinished:
                failures |= train_on(backend, unfinished, address, workers, threads or 1)
            failures = report_sweep(sweep, failures, episodes, lambda found: print(f"\n{found}"))
            print(f"\nSweep: {out / INDEX_FILE}")
    except KeyboardInterrupt as interrupt:
        print(f"\nStopped. The runs in {out} are saved; the same command goes on with them.")
        raise typer.Exit(exit_status(interrupt)) from None
    for name, cause in failures.items():
        print(f"error: {name}: {cause}", file=sys.stderr)
    if failures:
        print("The same command tries these again.", file=sys.stderr)
        raise typer.Exit(1)


def _items(texts: list[str]) -> list[str]:
    """The distinct items of a repeatable option that also takes commas."""
    parts = (part.strip().lower() for text in texts for part in text.split(","))
    return list(dict.fromkeys(parts))


def _seeds(texts: list[str], most: int) -> list[int]:
    seeds: dict[int, None] = {}
    for item in _items(texts):
        match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", item)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise UavMecError(f"--seed {item}: expected a whole number, or a range such as 0-4")
        seeds |= dict.fromkeys(span[:most])
    return list(seeds)


def _sources(texts: list[str]) -> Iterator[str]:
    for text in texts:
        yield from [text] if Path(text).is_file() else map(str.strip, text.split(","))
