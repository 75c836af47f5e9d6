"""Tables, and their forms for the terminal, Markdown and LaTeX. Users' text stays text in each."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from uavmec_gym.evaluation.statistics import CONFIDENCE
from uavmec_gym.report.wording import labels, one_line

_TERMINAL_WIDTH = 100
# A column of IEEEtran, the padding between two cells, and the most letters of a name.
_COLUMN_PT, _PADDING_PT, _NAME_LETTERS = 252, 6, 22
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "µ": r"$\mu$",
}

Columns = list[list[str]]


class Cell(NamedTuple):
    """A figure, and its interval if it has one."""

    text: str
    span: str = ""


class Row(NamedTuple):
    """The name of a policy or group, and its figures."""

    name: str
    cells: list[Cell]


@dataclass(frozen=True)
class Table:
    """A column of names, and then columns of figures.

    Print has room for the intervals of few columns: those whose headings are in `spanned`.
    """

    title: str
    header: list[str]
    rows: list[Row]
    spanned: tuple[str, ...] = ()

    def has_intervals(self, column: int) -> bool:
        """Whether any row has an interval in this column of figures."""
        return any(row.cells[column].span for row in self.rows)


def terminal(tables: Iterable[Table], notes: Iterable[str], failures: Iterable[str]) -> str:
    """Aligned plain text."""
    blocks = []
    for table in tables:
        columns = [list(map(one_line, column)) for own in _columns(table) for column in own]
        widths = [max(map(_terminal_width, column)) for column in columns]
        lines = []
        for row in zip(*columns, strict=True):
            gaps = [" " * (w - _terminal_width(text)) for text, w in zip(row, widths, strict=True)]
            figures = [gap + text for gap, text in zip(gaps[1:], row[1:], strict=True)]
            lines.append("  ".join([row[0] + gaps[0], *figures]).rstrip())
        blocks.append("\n".join([one_line(table.title), "", *lines]))
    blocks.append("\n".join(textwrap.fill(one_line(note), _TERMINAL_WIDTH) for note in notes))
    return "\n\n".join([*blocks, *map(one_line, failures)])


def markdown(tables: Iterable[Table], remarks: Iterable[str]) -> str:
    """GitHub's Markdown."""
    blocks = []
    for table in tables:
        columns = [list(map(_markdown, column)) for own in _columns(table) for column in own]
        header, *rows = zip(*columns, strict=True)
        rule = [":--", *["--:"] * (len(header) - 1)]
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
        blocks += [f"{_markdown(table.title)}:", "\n".join(lines)]
    return "\n\n".join([*blocks, *map(_markdown, remarks)]) + "\n"


def latex(tables: Iterable[tuple[Table, str]]) -> str:
    """Floats that each fit one column of a two-column paper, with a note below each table."""
    lines = [r"% Needs \usepackage{booktabs}. Each table fits one column of IEEEtran."]
    for table, note in tables:
        ((heading, *names),), *figures = _columns(table)
        first = [heading, *labels(names, _NAME_LETTERS)]
        for number, part in enumerate(parts := list(_fitting(first, figures)), 1):
            title = table.title + " (continued)" * (number > 1)
            columns = [map(escape_latex, first), *(map(_latex_figure, column) for column in part)]
            header, *rows = (" & ".join(row) + r" \\" for row in zip(*columns, strict=True))
            lines += [
                r"\begin{table}[!t]",
                rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_PADDING_PT // 2}pt}}",
                rf"\caption{{{escape_latex(title)}}}",
                rf"\begin{{tabular}}{{l{'r' * len(part)}}}",
                *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
                r"\end{tabular}",
            ]
            if note and number == len(parts):
                text = escape_latex(note)
                lines.append(
                    rf"\par\smallskip\parbox{{\columnwidth}}{{\scriptsize\raggedright {text}}}"
                )
            lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def _columns(table: Table) -> list[Columns]:
    """For each heading its column, and then the column of its intervals if that is printed."""
    found = [[[table.header[0], *(row.name for row in table.rows)]]]
    for index, title in enumerate(table.header[1:]):
        cells = [row.cells[index] for row in table.rows]
        found.append([[title, *(cell.text for cell in cells)]])
        if title in table.spanned and table.has_intervals(index):
            found[-1].append([f"{CONFIDENCE:.0%} interval", *(cell.span for cell in cells)])
    return found


def _fitting(names: list[str], figures: Sequence[Columns]) -> Iterator[Columns]:
    """The columns of figures, in as few parts as fit beside the names."""
    part: Columns = []
    for own in figures:
        if part and sum(map(_printed_pt, [names, *part, *own])) > _COLUMN_PT:
            yield part
            part = []
        part += own
    yield part


def _printed_pt(column: list[str]) -> float:
    """The width of a column in Times at 8 pt, a little too high."""

    def letter_pt(letter: str) -> float:
        if letter in " .,:;()[]/fijlrtIJ":
            return 2.7 - 0.6 * (letter in " .,")
        return 6.7 if letter in "%mMW-" else 5.8 if letter.isupper() or letter in "w+<>" else 4.0

    return max(sum(map(letter_pt, text)) for text in column) + _PADDING_PT


def _terminal_width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", one_line(text))


def escape_latex(text: str) -> str:
    """`text` as it must be written to stay text."""
    return "".join(_LATEX.get(letter, letter) for letter in one_line(text))


def _latex_figure(text: str) -> str:
    return re.sub(r"-(?=\d)", "$-$", escape_latex(text))
