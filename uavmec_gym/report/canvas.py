"""The look that all figures share. Each fits one column of an IEEE paper, and reads in grey."""

import io
import itertools
import math
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import TextToPath
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from uavmec_gym.report.wording import labels
from uavmec_gym.types import FloatArray

INK, MUTED, FAINT, ACCENT = "#1c2430", "#6b7686", "#e3e7ed", "#0b6bcb"
# Okabe and Ito's colours, which stay distinct with colour blindness. The first is the focus's.
PALETTE = (ACCENT, "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c6d31", "#7b61c4")

# A column of IEEEtran is 252 points of TeX, which is just under 3.5 in.
WIDTH_IN = 3.48
LETTER_IN = 0.052
# Values that differ by more than this factor get a logarithmic axis.
LOG_RATIO = 5

_LEGEND_ROW_IN, _LEGEND_KEY_IN, _LEGEND_LETTERS = 0.145, 0.41, 30
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
# A small pentagon or hexagon would look like the circle.
_MARKERS = "os^vDP<>Xd"
# These policies have the same look in every figure, so that a paper's figures agree.
_OWN_LOOKS = {"mpc": 1, "oracle": 2, "best-speed": 3, "pretrained": 4}

_STYLE = {
    "font.size": 8,
    # Matplotlib ships STIX, which matches the Times of IEEE's templates.
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "Times New Roman", "Times", "Liberation Serif"],
    "hatch.linewidth": 0.45,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "svg.hashsalt": "uavmec",
    # Publishers refuse Matplotlib's default Type 3 fonts.
    "pdf.fonttype": 42,
    # Each letter outside Latin-1 makes the PDF embed a second font, which is slow.
    "axes.unicode_minus": False,
}


class Picture(NamedTuple):
    """A figure for the page and for print."""

    svg: bytes
    pdf: bytes


@contextmanager
def report_style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's own Matplotlib settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name may be in any script. The browser has fonts for it, though the PDF does not.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def picture(figure: Figure) -> Picture:
    """Both forms, without dates, so that the same tables give the same bytes."""
    svg, pdf = io.BytesIO(), io.BytesIO()
    # A browser may lack the font that the margins fit, so letters are outlines if it has them all.
    plain = all(text.get_text().isascii() for text in figure.findobj(Text))
    with matplotlib.rc_context({"svg.fonttype": "path" if plain else "none"}):
        unsaid = dict.fromkeys(("Date", "Creator", "Type", "Format"))
        figure.savefig(svg, format="svg", metadata=unsaid)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(svg.getvalue(), pdf.getvalue())


def panels(
    count: int,
    height_in: float,
    legend_texts: Sequence[str] = (),
    *,
    left_in: float = 0.52,
    right_in: float = 0.14,
    top_in: float = 0.1,
) -> tuple[Figure, list[Axes]]:
    """Panels one above the other that share the x axis, with room for a legend above them.

    The margins are set by hand, since automatic layout would draw each figure twice.
    """
    legend_rows = math.ceil(len(legend_texts) / _legend_columns(legend_texts))
    top_in, bottom_in = top_in + _LEGEND_ROW_IN * legend_rows, 0.4
    total_in = top_in + height_in + bottom_in
    figure = Figure((WIDTH_IN, total_in))
    margins = {
        "left": left_in / WIDTH_IN,
        "right": 1 - right_in / WIDTH_IN,
        "bottom": bottom_in / total_in,
        "top": 1 - top_in / total_in,
    }
    grid = figure.subplots(count, sharex=True, squeeze=False, gridspec_kw=margins)
    for axes in grid[:, 0]:
        axes.locator_params(nbins=5)
    return figure, list(grid[:, 0])


def legend(figure: Figure, handles: Sequence[Any], texts: Sequence[str]) -> None:
    """A legend above the panels, for the texts that `panels` left room for."""
    cut = labels(texts, _LEGEND_LETTERS)
    figure.legend(
        handles,
        # Matplotlib leaves a label that starts with an underscore out of a legend.
        [f" {label}" if label.startswith("_") else label for label in cut],
        loc="upper center",
        ncols=_legend_columns(texts),
        borderaxespad=0,
        borderpad=0.2,
        handlelength=2.2,
        handletextpad=0.5,
        columnspacing=1.0,
        labelspacing=0.3,
    )


def _legend_columns(texts: Sequence[str]) -> int:
    """As many as fit, up to four."""
    widths_in = np.array(
        [_LEGEND_KEY_IN + width_in(text) for text in labels(texts, _LEGEND_LETTERS)]
    )
    for columns in range(min(len(texts), 4), 1, -1):
        if sum(column.max() for column in np.array_split(widths_in, columns)) <= WIDTH_IN:
            return columns
    return 1


def width_in(text: str) -> float:
    """How wide `text` is drawn."""
    size = TextToPath().get_text_width_height_descent(text, FontProperties(), ismath=False)
    return size[0] / 72


def styles(
    names: Iterable[str], planners: Collection[str | None] = ()
) -> dict[str, dict[str, Any]]:
    """A line for each name, told from the others by its marker and dashes as well as its colour."""
    names = list(names)
    order = [place for place in range(len(PALETTE)) if place not in _OWN_LOOKS.values()]
    order += [place for name, place in _OWN_LOOKS.items() if name not in names]
    free = itertools.chain(order, itertools.count(len(PALETTE)))
    found: dict[str, dict[str, Any]] = {}
    for name in names:
        colour, dashes, marker = (
            (INK, _DASHES[1], "*")
            if name in planners
            else _look(_OWN_LOOKS.get(name) or next(free))
        )
        found[name] = {
            "color": colour,
            "linestyle": dashes,
            "linewidth": 1.0 if found else 1.5,
            "marker": marker,
            "markersize": 5.0 if marker == "*" else 3.6,
            "markeredgewidth": 0.7,
            "markerfacecolor": "none" if found else colour,
        }
    return found


def _look(place: int) -> tuple[Any, ...]:
    return tuple(kinds[place % len(kinds)] for kinds in (PALETTE, _DASHES, _MARKERS))


def fit_y(axes: Axes, values: FloatArray) -> None:
    """Make the y axis logarithmic if the values that are drawn span a wide range."""
    known = values[np.isfinite(values)]
    if known.size and 1e-9 * known.max() < known.min() < known.max() / LOG_RATIO:
        log_scale(axes, "y", known.min() / 1.2, known.max() * 1.2)


def log_from_zero(axes: Axes, values: FloatArray) -> None:
    """A logarithmic x axis for `values`, which is linear from 0 to the first if 0 is among them."""
    least, most = values[values > 0].min(), np.nanmax(values)
    if not (values == 0).any():
        log_scale(axes, "x", least / 1.3, most * 1.3)
        return
    axes.set_xscale("symlog", linthresh=least, linscale=0.5)
    powers = range(math.ceil(math.log10(least)), math.floor(math.log10(most)) + 1)
    axes.set_xticks([0, *(10.0**power for power in powers[:: len(powers) // 6 + 1])])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(-0.15 * least, 1.3 * most)


def log_scale(axes: Axes, which: Literal["x", "y"], low: float, high: float) -> None:
    """A logarithmic axis from `low` to `high`, with a few ticks in plain numbers."""
    axis: Axis = axes.xaxis if which == "x" else axes.yaxis
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    ratio = high / low
    steps = (1.0,) if ratio > 300 else (1.0, 3.0) if ratio > 40 else (1.0, 2.0, 5.0)
    axis.set_major_locator(LogLocator(subs=steps, numticks=6))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: short_number(value)))


def short_number(value: float) -> str:
    """Such as 0.5, 20k and 1.5M."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1e3 * size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"
