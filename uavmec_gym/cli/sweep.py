"""`uavmec sweep`."""

import itertools
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uavmec_gym.cli.options import SCENARIO_HELP, Set, scenario_from
from uavmec_gym.cli.training_options import (
    Control,
    Hyper,
    Imitate,
    Steps,
    Threads,
    hyperparameter_changes,
    train_line,
)
from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.scenario import Scenario
from uavmec_gym.traffic.seeds import TEST_SEEDS

if TYPE_CHECKING:
    from uavmec_agents.runs import Run
    from uavmec_agents.runs.folders import Job

MAX_RUNS = 10_000
_BACKENDS = ("local", "ray")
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
    from uavmec_agents.hyperparameters import load_hyperparameters
    from uavmec_agents.runs.folders import Job, folder_name, locked
    from uavmec_agents.training.stopping import catching_signals, exit_status

    if backend not in _BACKENDS:
        raise UavMecError(f"--backend {backend}: {suggest(backend, _BACKENDS)}")
    if address is not None and backend != "ray":
        raise UavMecError("--address names a Ray cluster; add --backend ray")
    changes = _changes_by_algo(_items(algos or ["ppo"]), hyperparameter_changes(hyper, steps))
    scenarios = _scenarios(sources or ["highway"], assignments)
    seeds = _seeds(seed_texts or ["0-2"])
    if len(changes) * len(scenarios) * len(seeds) > MAX_RUNS:
        raise UavMecError(f"a sweep has at most {MAX_RUNS:,} runs; give fewer seeds")

    jobs = {}
    for seed, (label, (source, scenario)), algo in itertools.product(
        seeds, scenarios.items(), changes
    ):
        settings = load_hyperparameters(algo, changes[algo])
        job = Job(algo, scenario, control or "joint", seed, settings, imitate, threads or 1)
        own = [f"{key}={value}" for key, value in changes[algo].items() if key != "steps"]
        jobs[f"{label}/{algo}-seed{seed}"] = job, train_line(job, source, assignments, own)

    out = out or Path("sweeps", folder_name("-".join(scenarios)))
    from uavmec_gym.experiments.sweep_report import check_index

    check_index(out)
    try:
        with locked(out), catching_signals():
            runs, failures = _open_runs(out / "runs", jobs)
            unfinished = {name: run for name, run in runs.items() if not run.finished}
            done = len(runs) - len(unfinished)
            print(f"{len(jobs)} runs in {out}, of which {done} are finished.", flush=True)
            if unfinished:
                failures |= _train(unfinished, backend, address, workers, threads or 1)
            from uavmec_gym.experiments.sweep_report import report_sweep

            trained = {name: run.path for name, run in runs.items() if name not in failures}
            settings_of = {label: scenario for label, (_, scenario) in scenarios.items()}
            failures = report_sweep(out, settings_of, trained, failures, episodes)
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


def _seeds(texts: list[str]) -> list[int]:
    seeds: dict[int, None] = {}
    for item in _items(texts):
        match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", item)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise UavMecError(f"--seed {item}: expected a whole number, or a range such as 0-4")
        seeds |= dict.fromkeys(span[: MAX_RUNS + 1])
    return list(seeds)


def _changes_by_algo(algos: list[str], changes: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A key goes to each algorithm that has it, and `sac.tau` to that one alone."""
    from uavmec_agents.hyperparameters import hyperparameter_names

    names = {algo: hyperparameter_names(algo) for algo in algos}
    known = {spelling: None for a in algos for k in names[a] for spelling in (k, f"{a}.{k}")}
    for key in changes:
        if key not in known:
            raise UavMecError(
                f"--hyper {key}: no algorithm of this sweep has it; {suggest(key, known)}"
            )
    return {
        algo: {
            key: changes[spelling]
            for key in names[algo]
            for spelling in (key, f"{algo}.{key}")
            if spelling in changes
        }
        for algo in algos
    }


def _scenarios(texts: list[str], assignments: list[str] | None) -> dict[str, tuple[str, Scenario]]:
    """Each scenario and its source, by the name of its folder."""
    from uavmec_agents.runs.folders import folder_name

    found: dict[str, tuple[str, Scenario]] = {}
    for source in _sources(texts):
        scenario = scenario_from(source, assignments)
        label = folder_name(scenario.name).lower()
        if found.setdefault(label, (source, scenario))[1] != scenario:
            raise UavMecError(
                f"{found[label][0]} and {source} would share the folder '{label}'; give each its "
                "own `name`"
            )
    return found


def _sources(texts: list[str]) -> Iterator[str]:
    for text in texts:
        yield from [text] if Path(text).is_file() else map(str.strip, text.split(","))


def _open_runs(
    root: Path, jobs: Mapping[str, tuple["Job", str]]
) -> tuple[dict[str, "Run"], dict[str, str]]:
    """Each job's run, made if it is new, and the cause for each that cannot be opened."""
    from uavmec_agents.runs import is_run, read_run
    from uavmec_agents.runs.folders import create_run

    runs, failures = {}, {}
    # Those that exist come first, so that a clash is found before anything is written.
    for name in sorted(jobs, key=lambda name: not is_run(root / name)):
        folder, (job, line) = root / name, jobs[name]
        try:
            runs[name] = read_run(folder) if is_run(folder) else create_run(folder, job, line)
        except UavMecError as error:
            failures[name] = str(error)
            continue
        if differences := job.differences(runs[name]):
            raise UavMecError(
                f"{folder} has {'; '.join(differences)}. A run is never overwritten: give this "
                "sweep another --out"
            )
    return runs, failures


def _train(
    runs: Mapping[str, "Run"], backend: str, address: str | None, workers: int | None, threads: int
) -> dict[str, str]:
    from uavmec_agents.sweeps.process_backend import ProcessBackend
    from uavmec_agents.sweeps.ray_backend import RayBackend, connected_ray
    from uavmec_agents.sweeps.scheduling import train_all
    from uavmec_gym.envs.threads import usable_cores

    here = min(workers or max(usable_cores() // threads, 1), len(runs))
    if backend == "local":
        return train_all(runs, ProcessBackend(here, threads))
    with connected_ray(address, here * threads) as ray:
        return train_all(runs, RayBackend(ray, workers if address else here, threads))
