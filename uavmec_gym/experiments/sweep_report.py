"""The end of a sweep: one evaluation for each scenario, and a page that leads to them."""

import hashlib
import itertools
from collections.abc import Callable, Mapping
from pathlib import Path

import jinja2

from uavmec_agents.runs import BEST_FILE
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation import storage
from uavmec_gym.evaluation.series import Series
from uavmec_gym.evaluation.summary import Score, Summary
from uavmec_gym.experiments.evaluating import Evaluation, evaluate
from uavmec_gym.experiments.sweep import Sweep
from uavmec_gym.files.atomic import write_atomic
from uavmec_gym.files.ownership import MARK, refuse_users_file
from uavmec_gym.report import wording
from uavmec_gym.scenario.loading import parse_overrides
from uavmec_gym.version import __version__

INDEX_FILE = "index.html"
_TEMPLATE = Path(__file__).with_name("sweep_index.html")
# The first release's index has no mark, but it has these words.
_FIRST_MARK = "test episodes. An algorithm's row is the interquartile"


def check_index(out: Path) -> None:
    """Refuse a folder whose index.html is not a sweep's."""
    refuse_users_file(out / INDEX_FILE, "--out", _FIRST_MARK)


def report_sweep(
    sweep: Sweep, failures: Mapping[str, str], episodes: int, show: Callable[[Evaluation], object]
) -> dict[str, str]:
    """Report on the runs that have not failed. Returns every failure so far."""
    out, failures, sections = sweep.folder, dict(failures), []
    for label in sweep.scenarios:
        names = [n for n, cell in sweep.cells.items() if cell.label == label and n not in failures]
        if not names:
            continue
        try:
            evaluation = _evaluation(sweep, label, names, episodes)
        except UavMecError as error:
            failures[label] = str(error)
            continue
        show(evaluation)
        summary = storage.parse_summary(evaluation.summary)
        failures |= {f"{label}/{name}": cause for name, cause in summary.failures.items()}
        link = ((evaluation.folder or out) / storage.REPORT_FILE).relative_to(out).as_posix()
        name = evaluation.summary["scenario"]["name"]
        sections.append({"name": name, "link": link, "tables": _tables(summary)})
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = pages.from_string(_TEMPLATE.read_text("utf-8")).render(
        sections=sections, failures=failures, episodes=episodes, wording=wording, mark=MARK
    )
    check_index(out)
    write_atomic(out / INDEX_FILE, page)
    return failures


def _evaluation(sweep: Sweep, label: str, names: list[str], episodes: int) -> Evaluation:
    """The report is named after its inputs: the same sweep finds it, and a wider one keeps it."""
    root, order = sweep.folder / "reports", sweep.scenarios[label]
    runs = {name.removeprefix(f"{label}/"): sweep.run_folder(name) for name in sorted(names)}
    digest = hashlib.sha256(f"{__version__} {episodes} {list(runs)}".encode())
    for path in runs.values():
        if (path / BEST_FILE).is_file():
            digest.update((path / BEST_FILE).read_bytes())
    stem = f"{label}-{digest.hexdigest()[:8]}"
    folder, repeats = root / stem, itertools.count(2)
    while storage.taken_name(folder):
        if (folder / storage.REPORT_FILE).is_file():
            # It is read and not rebuilt, as the user may have edited its tables for a paper.
            found = Evaluation(folder, storage.load_results(folder).summary.model_dump(mode="json"))
            if not found.summary["failures"] and not found.summary["interrupted"]:
                return found
        folder = root / f"{stem}-{next(repeats)}"
    by_value: dict[str, dict[object, list[Path]]] = {}
    for name in names:
        cell = sweep.cells[name]
        seeds = by_value.setdefault(cell.job.algo, {}).setdefault(cell.value, [])
        seeds.append(sweep.run_folder(name))
    return evaluate(
        runs if sweep.vary is None else by_value,
        order.source,
        overrides=parse_overrides(order.assignments),
        vary=sweep.vary,
        episodes=episodes,
        control=order.control,
        out=folder,
    )


def _tables(summary: Summary | Series) -> dict[str, list[tuple[str, int | None, Score]]]:
    """The rows under each caption: one table, or one for each value."""
    if isinstance(summary, Summary):
        return {"": _rows(summary)}
    played = ((point.value, point.summary) for point in summary.points if point.summary)
    return {wording.setting(summary.key, value): _rows(own) for value, own in played}


def _rows(summary: Summary) -> list[tuple[str, int | None, Score]]:
    """Each algorithm across its seeds, and each baseline, by cost."""
    rows: list[tuple[str, int | None, Score]] = []
    grouped = {name for group in summary.groups.values() for name in group.runs}
    for group in summary.groups.values():
        training = summary.policies[group.runs[0]].training
        rows.append((training.algo if training else group.runs[0], len(group.runs), group))
    for name, score in summary.policies.items():
        if name not in grouped:
            rows.append((score.training.algo, 1, score) if score.training else (name, None, score))
    return sorted(rows, key=lambda row: row[2].cost_j)
