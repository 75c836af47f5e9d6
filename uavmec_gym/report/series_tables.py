"""The tables of a series: a row for each method, and a column for each value or task."""

from collections.abc import Mapping

from uavmec_gym.evaluation.series import TASK, Line, Series, lines
from uavmec_gym.evaluation.summary import GroupScore, Score, Summary
from uavmec_gym.report import measures, tables, typesetting, wording
from uavmec_gym.report.measures import MEASURES
from uavmec_gym.report.naming import short_names
from uavmec_gym.report.parameters import setting_label
from uavmec_gym.report.typesetting import Cell, Row, Table

HOLE = "none"


def summaries(series: Series) -> list[Summary]:
    """Those of the points that somebody played."""
    return [point.summary for point in series.points if point.summary]


def score_keys(series: Series) -> list[str]:
    """The scores that are shown against the values."""
    features = measures.features(*(summary.scenario for summary in summaries(series)))
    always = ("cost_j", "wtec_j", "penalty_j", "missed_share", "delay_s", "tccd_s")
    return [*always, *features.keys, *measures.LOSS_KEYS * features.several_uavs]


def subject(series: Series) -> str:
    """Such as "against task.bits on highway"."""
    if series.scenario is None:
        return f"on {wording.count(len(series.points), TASK)}"
    return f"against {series.key} on {tables.scenario_name(series.scenario, series.key)}"


def headings(series: Series) -> list[str]:
    """A short text for each point."""
    values = [point.value for point in series.points]
    if series.key == TASK:
        return [str(value).removeprefix("UavMec-") for value in values]
    return wording.labels(list(map(wording.value, values)), 24)


def score_tables(series: Series, names: Mapping[str, str] | None = None) -> dict[str, Table]:
    """A table for each score. That of the cost on the tasks holds the excess gap too."""
    own = {(names or {}).get(name, name): line for name, line in lines(series).items()}
    episodes = wording.count(series.episodes, "episode")
    found = {}
    for key in (*score_keys(series), "excess_gap", "split_gap"):
        paired = series.key == TASK and key == "cost_j"
        found[key] = Table(
            f"{MEASURES[key].title}{' and excess gap' * paired} {subject(series)}, "
            f"mean of {episodes}",
            ["Policy", *headings(series)],
            [Row(name, _cells(line, key, paired)) for name, line in own.items()],
        )
    return found


def seeds_table(series: Series) -> Table:
    """The cost of each training seed of each group."""
    runs = (run for own in summaries(series) for g in own.groups.values() for run in g.runs)
    rows = []
    for run in dict.fromkeys(runs):
        scores = [p.summary.policies.get(run) if p.summary else None for p in series.points]
        line = Line(list(scores), [point.failures.get(run) for point in series.points])
        rows.append(Row(run, _cells(line, "cost_j")))
    return Table("Cost (J) of each training seed", ["Policy", *headings(series)], rows)


def notes(series: Series, keys: list[str]) -> list[str]:
    """What a reader of the tables of `keys` has to know."""
    found = [f"Columns: {setting_label(series.key)}." * (series.key != TASK)]
    found.append(measures.explanation(keys))
    if series.key == TASK or "excess_gap" in keys:
        found.append("Excess gap: cost above the minimum flight energy, against the planner's.")
    if "split_gap" in keys:
        found += tables.oracle_notes(*summaries(series))
    for name, line in lines(series).items():
        if counts := sorted({len(s.runs) for s in line.scores if isinstance(s, GroupScore)}):
            seeds = " or ".join(map(str, counts))
            found.append(f"{name}: the interquartile mean of {seeds} training seeds.")
    if any(cause for line in lines(series).values() for cause in line.causes):
        found.append(f"{HOLE}: the policy has no result there.")
    return list(filter(None, found))


def failures(series: Series) -> list[str]:
    """One line for each policy and cause."""
    places: dict[tuple[str, str], list[str]] = {}
    for point in series.points:
        for name, cause in point.failures.items():
            places.setdefault((name, cause), []).append(wording.setting(series.key, point.value))
    return [
        f"No result for {name} with {', '.join(at)}: {why}" for (name, why), at in places.items()
    ]


def main_keys(series: Series) -> list[str]:
    """The scores that a terminal and a notebook show."""
    minor = ("penalty_j", "tccd_s", "latency_p95_s", "handovers", *measures.LOSS_KEYS)
    return ["cost_j"] if series.key == TASK else [k for k in score_keys(series) if k not in minor]


def terminal_text(series: Series) -> str:
    """The main tables in aligned plain text."""
    own, keys = score_tables(series), main_keys(series)
    return typesetting.terminal([own[key] for key in keys], notes(series, keys), failures(series))


def markdown_text(series: Series) -> str:
    """Every table in GitHub's Markdown."""
    own = score_tables(series)
    shown = [table for table in (*own.values(), seeds_table(series)) if table.rows]
    return typesetting.markdown(
        shown, [*notes(series, [*own]), *series.warnings, *failures(series)]
    )


def latex_text(series: Series) -> str:
    """The main tables as LaTeX floats."""
    names = short_names(*summaries(series))
    own = score_tables(series, names)

    def note(key: str) -> str:
        first = [*notes(series, []), *series.warnings] if key == "cost_j" else []
        return " ".join([measures.explanation([key]), *first]).strip()

    return typesetting.latex((own[key], note(key)) for key in main_keys(series))


def _cells(line: Line, key: str, with_gap: bool = False) -> list[Cell]:
    def cell(score: Score) -> Cell:
        own = measures.cell(score, key)
        return (
            own._replace(text=f"{own.text} ({wording.percent(score.excess_gap)})")
            if with_gap
            else own
        )

    return [
        Cell(HOLE if cause else "") if score is None else cell(score)
        for score, cause in zip(line.scores, line.causes, strict=True)
    ]
