import csv
import re
from pathlib import Path

import numpy as np
import pytest

from uavmec_baselines.paper.claim import claim, rises
from uavmec_baselines.paper.drawing import draw
from uavmec_baselines.paper.figures import FigureData
from uavmec_baselines.paper.readings import OURS, closest
from uavmec_baselines.paper.reproduction import free_folder
from uavmec_gym import UavMecError
from uavmec_gym.cli.main import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    with pytest.raises(SystemExit) as stop:
        main(["paper", "--out", str(out)])
    assert stop.value.code == 0
    return out


def rows_of(file, **wanted):
    rows = csv.DictReader(file.read_text("utf-8").splitlines())
    return [row for row in rows if wanted.items() <= row.items()]


def test_the_page_links_each_figure_as_png_pdf_and_csv(folder):
    linked = set(re.findall(r'(?:src|href)="([^#"]+)"', (folder / "index.html").read_text("utf-8")))
    figures = {f"fig{n}.{kind}" for n in range(3, 9) for kind in ("png", "pdf", "csv")}
    assert linked == figures | {"claims.csv"}
    assert {file.name for file in folder.iterdir()} == linked | {"index.html"}
    assert (folder / "fig8.pdf").read_bytes().startswith(b"%PDF")


def test_the_figures_pass_through_the_reference_values(folder):
    def value(number, column, **wanted):
        (row,) = rows_of(folder / f"fig{number}.csv", kind="optimized", **wanted)
        return pytest.approx(float(row[column]), rel=1e-5)

    assert value(3, "mec_j", curve="1 element", vehicles="3") == 3.083916
    assert value(4, "mec_j", curve="64 elements", task_mbit="0.5") == 0.05433856
    assert value(6, "mec_j", curve="all routes", task_mbit="1.0") == 1.382239
    assert value(6, "mec_j", curve="local only", task_mbit="0.1") == 120 * 1e-27 * 1e24 / 0.04
    assert value(7, "flight_j", curve="weight 0.2", deadline_s="8") == 2 * 201.27811
    for kind, share in (("dual bound", 1e-4), ("best feasible cost", 1e-3)):
        line = rows_of(folder / "fig8.csv", curve="0.5 Mbit, 16 elements", kind=kind)
        assert float(line[-1]["mec_j"]) == pytest.approx(0.2161919, rel=share)
    hovering_j = [float(row["flight_j"]) for row in rows_of(folder / "fig5.csv")]
    np.testing.assert_allclose(hovering_j, 0.8 * 168.484, rtol=1e-5)


def test_a_point_is_kept_as_infeasible_exactly_when_it_is_past_capacity(folder):
    rows = rows_of(folder / "fig4.csv")
    assert len(rows) == 4 * 2 * 16
    for row in rows:
        is_over = float(row["task_mbit"]) * 1e6 > float(row["max_task_bits"])
        assert (row["status"] == "infeasible") == (row["tccd_s"] == "") == is_over


@pytest.mark.parametrize(
    ("statement", "verdict", "ours"),
    [
        ("Single antennas carry", "fails", "0.65 Mbit"),
        ("36 elements carry", "fails", "1.26 Mbit"),
        ("up to 1.55 Mbit", "fails", "1.40 Mbit"),
        ("need at least 16", "fails", "1 is enough"),
        ("rank-1 channel is the most", "fails", "0.09721"),
        ("about 7 iterations", "fails", "iterations"),
        ("with the UAV's speed", "in part", "201"),
        ("limited to τ f / c", "holds", "0.2 Mbit"),
        ("linear in the rank-1 power", "holds", "16, 36, 64"),
    ],
)
def test_a_claim_has_its_known_verdict_and_figure(folder, statement, verdict, ours):
    (row,) = (row for row in rows_of(folder / "claims.csv") if statement in row["statement"])
    assert row["verdict"] == verdict
    assert ours in row["ours"]


def test_each_claim_that_does_not_hold_has_a_closest_reading_and_is_in_the_manual(folder):
    listed = rows_of(Path(__file__).parents[3] / "docs" / "results" / "claims.csv")
    for row, theirs in zip(rows_of(folder / "claims.csv"), listed, strict=True):
        assert bool(row["closest"]) == (row["verdict"] != "holds")
        assert (row["statement"], row["verdict"]) == (theirs["statement"], theirs["verdict"])
        # The ellipsoid's exact course, and so its count, depends on the machine's rounding.
        assert row["where"] == "Fig. 8" or row["ours"] == theirs["ours"]


def test_a_folder_with_earlier_results_is_refused_and_the_default_moves_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = free_folder(None)
    assert free_folder(first) == first
    (first / "fig5.csv").touch()
    assert free_folder(None) == Path("figures", "paper-2")
    with pytest.raises(UavMecError, match=r"fig5\.csv already"):
        free_folder(first)
    with pytest.raises(UavMecError, match="is a file"):
        free_folder(first / "fig5.csv")


def test_infeasible_points_are_drawn_as_marks():
    rows = [
        {"curve": "a", "kind": "optimized", "x": x, "y": y, "status": status}
        for x, y, status in [(1, 5, "optimal"), (2, None, "infeasible"), (3, None, "infeasible")]
    ]
    strip, _plot = draw(FigureData(3, "", "", "x", "y", "", "", rows)).axes
    (marks,) = strip.lines
    assert list(marks.get_xdata()) == [2, 3]


@pytest.mark.parametrize(
    ("values", "verdict"),
    [([1, 2, np.nan], "holds"), ([1, 2, 1], "in part"), ([2, 2], "fails"), ([1, np.nan], "fails")],
)
def test_a_trend_holds_only_on_the_evidence_of_feasible_steps(values, verdict):
    assert claim("", "", "", rises(values)).verdict == verdict


def test_the_closest_readings_are_the_nearest_on_each_side():
    def measure(reading, _scheme):
        return 3 if reading is OURS else 11 if reading.first_slot_only else 50

    assert closest(10, measure, ["optimized"], "m") == (
        "Optimized, in slot 1 alone: 11 m. Optimized, as we read it: 3 m."
    )
