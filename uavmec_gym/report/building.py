"""Write the page, the figures and the tables of a results folder."""

import os
from pathlib import Path

from uavmec_gym.evaluation import storage
from uavmec_gym.evaluation.series import Series, SeriesResults
from uavmec_gym.evaluation.summary import Summary
from uavmec_gym.files.atomic import write_atomic
from uavmec_gym.report import series_tables, tables


def write_report(folder: str | os.PathLike[str]) -> Summary | Series:
    """Build the report of `folder` from its tables, which stay as they are."""
    # Matplotlib takes a second to import, which a wrong argument should not have to wait for.
    from uavmec_gym.report import gallery, page, series_figures

    folder = Path(folder)
    results = storage.load_results(folder)
    if isinstance(results, SeriesResults):
        series, pictures = results.summary, series_figures.draw_figures(results)
        markdown, latex = series_tables.markdown_text(series), series_tables.latex_text(series)
        html = page.series_html(series, pictures)
    else:
        summary, pictures = results.summary, gallery.draw_figures(results)
        markdown, latex = tables.markdown_text(summary), tables.latex_text(summary)
        html = page.page_html(results, pictures)
    write_atomic(folder / storage.MARKDOWN_FILE, markdown)
    write_atomic(folder / storage.LATEX_FILE, latex)
    for name, picture in pictures.items():
        write_atomic(folder / storage.FIGURE_FOLDER / f"{name}.pdf", picture.pdf)
    write_atomic(folder / storage.REPORT_FILE, html)
    return results.summary


def printed_text(summary: Summary | Series) -> str:
    """What a terminal shows of an evaluation."""
    if isinstance(summary, Series):
        return series_tables.terminal_text(summary)
    return tables.terminal_text(summary)
