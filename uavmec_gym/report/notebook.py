"""A result in a notebook: the main tables and figures, in the notebook's own style."""

from pathlib import Path

from uavmec_gym.evaluation.results import Results
from uavmec_gym.evaluation.series import SeriesResults
from uavmec_gym.evaluation.storage import REPORT_FILE
from uavmec_gym.report import gallery, page, series_figures, series_tables, tables

_FIGURES = ("seeds", "ranking", "energy", "paths", "learning")


def notebook_html(results: Results | SeriesResults, folder: Path | None) -> str:
    """A piece of HTML with no script and no style sheet, which would change the whole notebook."""
    if isinstance(results, SeriesResults):
        series = results.summary
        own, keys = series_tables.score_tables(series), series_tables.main_keys(series)
        shown, notes = [own[key] for key in keys], series_tables.notes(series, keys)
        failures, pictures = series_tables.failures(series), series_figures.draw_figures(results)
    else:
        summary = results.summary
        shown, notes = tables.main_tables(summary), tables.notes(summary)
        failures, pictures = tables.failures(summary), gallery.draw_figures(results, _FIGURES)
    return page.render(
        "notebook.html",
        pictures,
        tables=shown,
        notes=notes,
        alerts=[*results.summary.warnings, *failures],
        report=folder and folder / REPORT_FILE,
    )
