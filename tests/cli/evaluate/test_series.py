"""Labels, seeds, `--vary`, the tasks, and results without a folder."""

import csv
import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import uavmec_gym
from uavmec_gym import Trained, UavMecError, load_scenario
from uavmec_gym.evaluation import play
from uavmec_gym.experiments import evaluating
from uavmec_gym.experiments.labels import entry_words, read_entries
from uavmec_gym.tasks import TASKS

pytestmark = pytest.mark.usefixtures("no_figures")

SHORT = ("--set", "time.slots=5", "--episodes", "2", "--no-baselines")
QUICK = {"episodes": 2, "baselines": False, "progress": False}
SEEDS = (1_000_000, 1_000_001)


def constant(value):
    return lambda _: np.full(9, value)


def rows_of(path, key):
    with Path(path).open(newline="", encoding="utf-8") as stream:
        return {(row[key], row["policy"]): row for row in csv.DictReader(stream)}


def test_each_row_of_vary_csv_is_that_values_own_evaluation_or_a_hole(uavmec, short):
    words = ("mine:still", "hover", "--vary", "vehicles.count=2,3", *SHORT, "--out", "out")
    status, out, _ = uavmec("evaluate", *words)
    rows = rows_of("out/vary.csv", "vehicles.count")
    assert status == 0
    assert rows.keys() == {(n, name) for n in "23" for name in ("mine:still", "hover", "planner")}
    totals = play(constant(0), short, SEEDS).totals
    energy_j = (totals["mec_j"] + totals["flight_j"]).mean()
    row, hole = rows["3", "mine:still"], rows["2", "mine:still"]
    assert float(row["wtec_j"]) == pytest.approx(energy_j)
    assert float(row["penalty_j"]) == pytest.approx(totals["cost_j"].mean() - energy_j)
    assert float(row["cost_j_low"]) < float(row["cost_j"]) < float(row["cost_j_high"])
    assert hole["cost_j"] == ""
    assert "needs (7,)" in hole["failure"]
    assert "No result for mine:still with vehicles.count=2" in out
    assert uavmec("evaluate", "--rebuild", "out")[1] == out
    command = json.loads(Path("out/summary.json").read_text("utf-8"))["command"]
    assert uavmec(*shlex.split(command)[1:], "--out", "again")[1] == out.replace("out/", "again/")


def test_a_label_may_have_other_seeds_for_each_value(short):
    policies = {"mine": {"0.2 Mbit": [constant(0), constant(0.5)], 4e5: constant(-0.5)}}
    result = uavmec_gym.evaluate(policies, short, vary={"task.bits": [2e5, 4e5, 6e5]}, **QUICK)
    rows = rows_of(result.folder / "vary.csv", "task.bits")

    def cost_j(value, bits):
        return play(constant(value), load_scenario(short, {"task.bits": bits}), SEEDS).cost_j

    group = rows["200000.0", "mine"]
    assert float(group["cost_j"]) == pytest.approx((cost_j(0, 2e5) + cost_j(0.5, 2e5)) / 2)
    assert (group["seeds"], rows["200000.0", "mine #2"]["group"]) == ("2", "mine")
    assert float(rows["400000.0", "mine"]["cost_j"]) == pytest.approx(cost_j(-0.5, 4e5))
    assert rows["600000.0", "mine"]["failure"] == "no policy was given for this"


def test_a_signal_keeps_the_values_that_had_finished(uavmec):
    words = ("A@2e5=hover", "A@4e5=mine:killed", "--vary", "task.bits=2e5,4e5", "--out", "out")
    assert uavmec("evaluate", *words, *SHORT)[0] == 143
    rows = rows_of("out/vary.csv", "task.bits")
    assert float(rows["200000.0", "A"]["cost_j"]) > 0
    assert "was stopped" in rows["400000.0", "A"]["failure"]
    assert json.loads(Path("out/summary.json").read_text("utf-8"))["interrupted"]


def test_seeds_and_their_curves_are_named_on_the_command_line(uavmec):
    for seed in range(2):
        Path(f"log{seed}.csv").write_text(f"step,cost_j\n0,9\n10,{seed}\n")
    words = ("My DDPG=mine:still,mine:Steady", "--curve", "My DDPG=log*.csv", "--out", "out")
    summary = json.loads(uavmec("evaluate", *words, *SHORT, "--json")[1])
    assert summary["groups"]["My DDPG"]["runs"] == ["My DDPG #1", "My DDPG #2"]
    assert "My DDPG #2,10.0,,1.0" in Path("out/details/curves.csv").read_text("utf-8")
    assert "--curve 'My DDPG=log0.csv,log1.csv'" in summary["command"]


def test_a_folder_with_an_equals_sign_is_no_label_and_words_read_back():
    Path("bits=1").mkdir()
    words = ["bits=1", "A=x,y", "B@2=z", "hover"]
    entries = read_entries(words)
    assert [entry.name for entry in entries] == ["bits=1", "A #1", "A #2", "B", "hover"]
    assert entry_words(entries) == (words, [])


def test_one_call_scores_a_method_on_the_tasks(uavmec):
    ids = ["UavMec-Highway-v0", "UavMec-Remote-v0"]
    status, out, _ = uavmec(
        "evaluate", "mine:Steady", "--tasks", ",".join(ids), *SHORT, "--out", "out"
    )
    rows = rows_of("out/tasks.csv", "task")
    assert (status, out.count("\nPolicy ")) == (0, 1)
    for name in ids:
        scenario = load_scenario(TASKS[name].scenario, {"time.slots": 5})
        expected_j = play(lambda _: np.array([0.4, 0, 0]), scenario, SEEDS, "motion").cost_j
        assert float(rows[name, "mine:Steady"]["cost_j"]) == pytest.approx(expected_j)
    assert "not results on that task" in Path("out/summary.json").read_text("utf-8")


def test_without_a_folder_a_result_still_prints_and_shows_itself_in_a_notebook(short, monkeypatch):
    before = set(Path().iterdir())
    agent = Trained(constant(0), learning_curve=[{"step": 0, "cost_j": 9}])
    result = uavmec_gym.evaluate({"<b>mine": agent}, short, out=False, **QUICK)
    page = result._repr_html_()
    assert (result.folder, set(Path().iterdir())) == (None, before)
    assert "<b>mine" in str(result)
    assert "&lt;b&gt;mine" in page
    assert 'alt="learning"' in page
    assert not any(tag in page for tag in ("<b>mine", "<style", "<script"))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(UavMecError, match='pip install "pandas'):
        result.to_dataframe()


def test_the_dataframe_is_vary_csv(short):
    pandas = pytest.importorskip("pandas")
    result = uavmec_gym.evaluate(constant(0), short, vary="task.bits=2e5,4e5", **QUICK)
    columns = ["task.bits", "policy", "cost_j", "cost_j_low", "wtec_j"]
    saved = pandas.read_csv(result.folder / "vary.csv")
    for own in (result, evaluating.rebuild(result.folder)):
        assert list(own.to_dataframe()) == list(saved)
        pandas.testing.assert_frame_equal(own.to_dataframe()[columns], saved[columns])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "task.bits"], "--vary task.bits: expected KEY="),
        (["--vary", "task.bit=1,2"], "did you mean 'task.bits'"),
        (["--vary", "task.bits=1e5,0.1 Mbit"], "twice"),
        (["--vary", "task.bits=1,2", "--set", "task.bits=3"], "both --set and --vary"),
        (["hovre", "--vary", "task.bits=1,2"], "did you mean 'hover'"),
        (["A@1=hover"], "nothing varies"),
        (["A=hover,hover"], "lists one policy twice"),
        (["A="], "expected LABEL="),
        (["A=runs/*"], "nothing matches"),
        (["A=hover", "--curve", "B=x.csv"], "no policy has this label"),
        (["A=hover", "--curve", "A=x.csv,y.csv"], "one file for each"),
        (["--tasks", "UavMec-Hihgway-v0"], "did you mean 'UavMec-Highway-v0'"),
        (["--tasks", "all", "--scenario", "urban"], "fixes its scenario"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(uavmec, words, message):
    status, out, err = uavmec("evaluate", *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(Path().glob("reports/*"))


def test_runs_that_differ_in_more_than_the_seed_get_a_warning_under_one_label(short, trained):
    other = shutil.copytree(trained / "1", Path("other")) / "run.json"
    other.write_text(other.read_text().replace('"imitate": null', '"imitate": "mpc"'))
    for second, warned in ((trained / "1", False), (other.parent, True)):
        result = uavmec_gym.evaluate({"A": [trained / "0", second]}, short, **QUICK)
        assert ("runs of A differ in more" in str(result.summary["warnings"])) == warned
