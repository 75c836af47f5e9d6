"""The runs of a sweep, and their places in its folder."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from uavmec_agents.hyperparameters import hyperparameter_names
from uavmec_agents.runs import Run, is_run, read_run
from uavmec_agents.runs.folders import Job
from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.experiments.cases import read_vary
from uavmec_gym.experiments.orders import Order
from uavmec_gym.experiments.repeating import value_text
from uavmec_gym.files.folders import folder_name
from uavmec_gym.scenario.changes import idle_keys, warn_of_idle_keys
from uavmec_gym.scenario.loading import leaves, parse_overrides
from uavmec_gym.tasks import control_for

MAX_RUNS = 10_000


class Cell(NamedTuple):
    """One run: its scenario's folder, the varied setting's value if there is one, and its job."""

    label: str
    value: float | str | None
    order: Order
    job: Job


class Sweep:
    """`common` for each algorithm, scenario, value and seed. Making one checks it, and no more.

    Attributes:
        scenarios: the order for each scenario, by the name of its folder.
        cells: by their folder under runs/, which is `<scenario>/[<key>=<value>/]<algo>-seed<seed>`.
    """

    def __init__(
        self,
        common: Order,
        algos: Sequence[str],
        sources: Iterable[str],
        seeds: Sequence[int],
        vary: str | None,
        out: Path | None,
    ) -> None:
        changes, self.vary = _changes_by_algo(algos, common.hyper), vary
        self.scenarios = _by_folder(replace(common, source=source) for source in sources)
        places = [
            (label, *point)
            for label, order in self.scenarios.items()
            for point in ([("", None, order)] if vary is None else _points(order, vary))
        ]
        if len(algos) * len(places) * len(seeds) > MAX_RUNS:
            raise UavMecError(f"a sweep has at most {MAX_RUNS:,} runs; give fewer seeds or values")
        self.folder = out or Path("sweeps", folder_name("-".join(self.scenarios)))
        for algo in algos:
            # A sweep goes on with the network that it began with, whatever the default is now.
            for folder in sorted(self.folder.glob(f"runs/**/{algo}-seed*"))[:1]:
                with suppress(UavMecError):
                    run = read_run(folder)
                    if not run.hyperparameters.fleet and run.scenario.uav.count == 1:
                        changes[algo] = {"network": "mlp", **changes[algo]}
        self.cells: dict[str, Cell] = {}
        for seed, (label, part, value, base), algo in itertools.product(seeds, places, algos):
            order = replace(base, algo=algo, seed=seed, hyper=changes[algo])
            self.cells[f"{label}/{part}{algo}-seed{seed}"] = Cell(label, value, order, order.job())

    def run_folder(self, name: str) -> Path:
        """Where the job of this name trains."""
        return self.folder / "runs" / name

    def open_runs(self) -> tuple[dict[str, Run], dict[str, str]]:
        """Each job's run, made if it is new, and the cause for each that cannot be opened."""
        runs, failures = {}, {}
        # Those that exist come first, so that a clash is found before anything is written.
        for name in sorted(self.cells, key=lambda name: not is_run(self.run_folder(name))):
            folder, (*_, order, job) = self.run_folder(name), self.cells[name]
            try:
                runs[name] = read_run(folder) if is_run(folder) else order.create(job, folder)
            except UavMecError as error:
                failures[name] = str(error)
                continue
            if differences := job.differences(runs[name]):
                raise UavMecError(
                    f"{folder} has {'; '.join(differences)}. A run is never overwritten: give this "
                    "sweep another --out"
                )
        return runs, failures


def _by_folder(orders: Iterable[Order]) -> dict[str, Order]:
    found: dict[str, Order] = {}
    for order in orders:
        scenario = order.scenario()
        warn_of_idle_keys(scenario, parse_overrides(order.assignments))
        first = found.setdefault(label := folder_name(scenario.name).lower(), order)
        modes = {control_for(one.source, one.control) for one in (first, order)}
        if first.scenario() != scenario or len(modes) > 1:
            raise UavMecError(
                f"{first.source} and {order.source} would share the folder '{label}'; give each "
                "its own `name`, or its own sweep"
            )
    return found


def _points(order: Order, vary: str) -> Iterator[tuple[str, float | str, Order]]:
    """Each value's folder, the value, and `order` with the `--set` that gives it."""
    assert order.source is not None
    overrides = parse_overrides(order.assignments)
    key, values, scenarios = read_vary(order.source, overrides, vary)
    if all(idle_keys(scenario, [key]) for scenario in scenarios):
        warn_of_idle_keys(scenarios[0], [key])
    for value, scenario in zip(values, scenarios, strict=True):
        text = value_text(dict(leaves(scenario.model_dump(mode="json")))[key])
        name = folder_name(value) if isinstance(value, str) else f"{value:.14g}"
        if isinstance(value, str) and name != value:
            # Two texts may differ only in what a folder's name cannot hold.
            name += f"-{hashlib.sha256(text.encode()).hexdigest()[:6]}"
        assignments = [*order.assignments, f"{key}={text}"]
        yield f"{key}={name}/", value, replace(order, assignments=assignments)


def _changes_by_algo(algos: Sequence[str], changes: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A key goes to each algorithm that has it, and `sac.tau` to that one alone."""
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
