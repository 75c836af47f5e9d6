"""The HTML page. It holds its figures and styles, and runs no script."""

import base64
import functools
from collections.abc import Mapping

import jinja2

from uavmec_gym.evaluation import metrics, storage
from uavmec_gym.evaluation.results import Results, regrets_j, shown_seeds, worst_first, yardstick
from uavmec_gym.evaluation.series import Series
from uavmec_gym.evaluation.summary import Summary
from uavmec_gym.report import answer, curve_figure, series_figures, series_tables, tables, wording
from uavmec_gym.report.canvas import Picture
from uavmec_gym.report.gallery import split_figures
from uavmec_gym.report.score_figures import components, components_j
from uavmec_gym.report.typesetting import Cell, Row, Table

_WORST_EPISODES = 5


def page_html(results: Results, pictures: Mapping[str, Picture]) -> str:
    """The whole report."""
    summary = results.summary
    name, score = answer.subject(summary)
    median_seed, worst_seed = shown_seeds(summary, results.episodes)
    return render(
        "report.html",
        pictures,
        summary=summary,
        scenario_name=tables.scenario_name(summary.scenario),
        subject=name,
        score=score,
        headline=answer.headline(summary),
        verdict=answer.verdict(summary),
        ranking=tables.ranking(summary),
        losses=tables.losses(summary),
        service=tables.service(summary),
        notes=tables.notes(summary),
        groups=tables.groups(summary),
        improvements=[tables.improvement(summary, label) for label in summary.groups],
        comparisons=_comparisons(summary),
        energy=_energy(results),
        ledger=_ledger(results),
        worst=_worst(results),
        median_seed=median_seed,
        worst_seed=worst_seed,
        split_figures=split_figures(summary),
        learning_caption=curve_figure.CAPTION,
    )


def series_html(series: Series, pictures: Mapping[str, Picture]) -> str:
    """The whole report of a series."""
    own = series_tables.score_tables(series)
    return render(
        "series.html",
        pictures,
        summary=series,
        heading=f"Scores {series_tables.subject(series)}",
        tables=own,
        seeds=series_tables.seeds_table(series),
        notes=series_tables.notes(series, list(own)),
        failures=series_tables.failures(series),
        captions=series_figures.captions(series),
        rows_file=storage.rows_file(series),
        points_folder=storage.POINTS_FOLDER,
    )


def render(template: str, pictures: Mapping[str, Picture], **content: object) -> str:
    """Fill a template, which finds each picture in `svg`."""
    svg = {file: base64.b64encode(image.svg).decode() for file, image in pictures.items()}
    return _templates().get_template(template).render(wording=wording, svg=svg, **content).lstrip()


@functools.cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("uavmec_gym.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _comparisons(summary: Summary) -> Table:
    rows = []
    for name, comparison in summary.comparisons.items():
        saving = comparison.saving_j
        saved = Cell(wording.signed(saving.value), wording.span(saving.interval, wording.signed))
        rows.append(Row(name, [saved, Cell(wording.percent(comparison.win_share))]))
    return Table(
        f"What {summary.focus} saves on the same episodes. A tie counts as half a win.",
        ["Against", "Saving (J)", "Wins"],
        rows,
    )


def _energy(results: Results) -> Table:
    return Table(
        "Weighted joules an episode. With the flight floor, each row adds up to the cost.",
        ["Policy", *(part.name for part in components(results.summary))],
        [
            Row(name, [Cell(wording.number(part_j)) for part_j in components_j(results, name)])
            for name in results.summary.policies
        ],
    )


def _ledger(results: Results) -> Table:
    summary = results.summary
    header, columns_j = ["Part", "Cost (J)"], [components_j(results, summary.focus)]
    if planner := yardstick(summary):
        header.append("Planner (J)")
        columns_j.append(components_j(results, planner))
    rows = [
        Row(part.name, [Cell(wording.number(part_j)) for part_j in parts_j])
        for part, *parts_j in zip(components(summary), *columns_j, strict=True)
    ]
    return Table(f"An episode of {summary.focus}, on average.", header, rows)


def _worst(results: Results) -> Table:
    summary = results.summary
    totals, regret_j = results.episodes[summary.focus], regrets_j(summary, results.episodes)
    split_gaps, missed_shares = metrics.split_gap(totals), metrics.missed_share(totals)
    rows = []
    for index in worst_first(summary, results.episodes)[:_WORST_EPISODES]:
        texts = (
            wording.cost(totals["cost_j"][index]),
            wording.signed(regret_j[index]),
            wording.percent(metrics.defined(split_gaps[index])),
            wording.percent(missed_shares[index]),
        )
        rows.append(Row(str(summary.first_seed + index), list(map(Cell, texts))))
    against = "planner" if yardstick(summary) else "floor"
    return Table(
        f"Where {summary.focus} is furthest above the {against}.",
        ["Seed", "Cost (J)", f"vs {against} (J)", "Split gap", "Missed bits"],
        rows,
    )
