import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from uavmec_gym.evaluation.summary import Comparison, Estimate
from uavmec_gym.report import answer, tables, wording


def test_markdown_renders_each_name_as_the_text_of_one_cell(summary, markup):
    tokens = MarkdownIt("commonmark").enable("table").parse(tables.markdown_text(summary))
    inlines = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inlines for child in children} == {"text"}
    texts = ["".join(child.content for child in children) for children in inlines]
    assert wording.one_line(markup) in texts
    assert sum(token.type == "table_open" for token in tokens) == 4


def test_latex_has_only_our_commands_and_rows_of_equal_length(summary):
    text = tables.latex_text(summary)
    assert r"\textbackslash{}input\{a\} \&" in text
    assert not re.search(r"\\input|(?<!\\)[_#^~<>|]", text)
    for columns, body in re.findall(r"tabular\}\{(\w+)\}(.*?)\\end", text, re.DOTALL):
        rows = [row for row in body.splitlines() if row.endswith(r"\\")]
        assert {len(re.findall(r"(?<!\\)&", row)) + 1 for row in rows} == {len(columns)}


def test_a_name_cannot_steer_the_terminal(summary):
    assert not re.search("[\x1b\r]", tables.terminal_text(summary))


@pytest.mark.parametrize(
    ("value", "interval", "sentence"),
    [
        (2.0, (1.0, 3.0), "2.00 J less than hover [1.00, 3.00]."),
        (-2.0, (-3.0, -1.0), "2.00 J more than hover [1.00, 3.00]."),
        (2.0, (-1.0, 5.0), "which these episodes cannot tell from chance."),
        (2.0, None, "2.00 J less than hover."),
        (0.0, (0.0, 0.0), "the same as hover."),
    ],
)
def test_the_verdict_claims_only_what_the_interval_shows(summary, value, interval, sentence):
    comparison = Comparison(saving_j=Estimate(value=value, interval=interval), win_share=0.5)
    alone = summary.model_copy(update={"groups": {}, "comparisons": {"hover": comparison}})
    assert answer.verdict(alone).endswith(sentence)


def test_a_beaten_planner_is_not_called_the_best_known(summary):
    assert "best known" in tables.notes(summary)[0]
    assert "was beaten" in tables.notes(summary.model_copy(update={"planner": "local-only"}))[0]


@pytest.mark.parametrize(
    ("share", "text"),
    [(None, "n/a"), (-0.0, "0%"), (1e-7, "<0.01%"), (0.0042, "0.42%"), (123.4, "12,340%")],
)
def test_percentages_tell_nothing_from_little(share, text):
    assert wording.percent(share) == text


@given(st.floats(-1e30, 1e30, allow_subnormal=False))
def test_a_number_reads_back_to_three_digits(value):
    assert float(wording.number(value).replace(",", "")) == pytest.approx(value, rel=5.1e-3, abs=0)
