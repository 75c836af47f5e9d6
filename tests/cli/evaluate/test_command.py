import json
import shlex
from pathlib import Path

import pytest

from uavmec_baselines import BASELINES, DEFAULT_BASELINES

SHORT = ("--set", "time.slots=5", "--set", "vehicles.count=3", "--episodes", "2")


def scores(summary):
    return {name: score | {"decision_s": 0} for name, score in summary["policies"].items()}


def test_with_no_run_and_no_policy_there_is_a_full_report(uavmec):
    status, out, err = uavmec("evaluate", *SHORT)
    (folder,) = Path("reports").iterdir()
    assert status == 0
    assert all(f"\n{name} " in out for name in DEFAULT_BASELINES)
    assert "best known, not a proven optimum. Lower bound" in out
    assert out.endswith(f"Report: {folder / 'report.html'}\n")
    assert "1/9 planner" in err
    assert {path.name for path in folder.iterdir()} == {
        *("report.html", "summary.json", "episodes.csv", "table.md", "table.tex"),
        *("figures", "details"),
    }


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("source", ["highway", "my road.toml"])
def test_the_stored_command_reproduces_the_scores(uavmec, source):
    Path("my road.toml").write_text('extends = "urban"')
    options = ("--scenario", source, *SHORT, "--set", "task.bits=[1e5, 0.3 Mbit, 5e5]", "--json")
    first = json.loads(uavmec("evaluate", "mine:still", "random", *options, "--first-seed", 9)[1])
    Path("my road.toml").unlink()
    assert ("details/scenario.toml" in first["command"]) == (source != "highway")
    again = json.loads(uavmec(*shlex.split(first["command"])[1:], "--json")[1])
    assert scores(again) == scores(first)
    assert again["scenario"] == first["scenario"]


@pytest.mark.usefixtures("no_figures")
def test_a_named_policy_that_fails_gives_status_1_and_the_others_results(uavmec):
    status, out, _ = uavmec("evaluate", "mine:broken", "hover", *SHORT, "--out", "out")
    assert status == 1
    assert "No result for mine:broken: ZeroDivisionError" in out
    assert "hover" in json.loads(Path("out/summary.json").read_text("utf-8"))["policies"]


@pytest.mark.usefixtures("no_figures")
def test_rebuild_prints_the_same_table_and_quiet_prints_no_progress(uavmec):
    _, table, err = uavmec("evaluate", "hover", *SHORT, "--out", "out", "--quiet")
    assert uavmec("evaluate", "--rebuild", "out") == (0, table, "")
    assert err == ""


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(("stopper", "expected"), [("mine:ctrl_c", 130), ("mine:killed", 143)])
def test_a_signal_keeps_the_policies_that_had_finished(uavmec, stopper, expected):
    status, out, err = uavmec("evaluate", "hover", stopper, *SHORT, "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))
    assert (status, list(summary["policies"]), summary["interrupted"]) == (
        expected,
        ["hover"],
        True,
    )
    assert summary["failures"].keys() == {stopper, "planner"}
    assert "\nhover " in out
    assert "stopped early" in err


def test_list_describes_every_built_in_policy(uavmec):
    out = uavmec("evaluate", "--list")[1]
    assert all(description in out for description in BASELINES.values())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["hovre"], "did you mean 'hover'"),
        (["--scenario", "hihgway"], "did you mean 'highway'"),
        (["--set", "task.bit=1"], "did you mean 'task.bits'"),
        (["--rebuild", "."], "holds no summary.json"),
        (["--rebuild", ".", "hover"], "give no policy"),
    ],
)
def test_bad_input_is_one_line_and_status_2(uavmec, words, message):
    status, out, err = uavmec("evaluate", *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
