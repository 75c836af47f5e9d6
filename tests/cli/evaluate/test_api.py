import csv
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import uavmec_gym
from uavmec_agents import runs
from uavmec_baselines import DEFAULT_BASELINES
from uavmec_gym import Tracks, UavMecError, load_scenario
from uavmec_gym.experiments import contest, lineup, sweep_report
from uavmec_gym.experiments.orders import Order
from uavmec_gym.experiments.sweep import Sweep
from uavmec_gym.physics.system import flight_floor_j

pytestmark = pytest.mark.usefixtures("no_figures")


def still(observation):
    return np.zeros(9)


@pytest.fixture
def evaluate(short):
    def run(policy, scenario=short, **options):
        defaults = {"episodes": 2, "baselines": False, "progress": False}
        return uavmec_gym.evaluate(policy, scenario, **defaults | options)

    return run


def test_the_summary_follows_from_the_episodes_by_the_published_formulas(evaluate, short):
    result = evaluate(still, baselines=True)
    scores = result.summary["policies"]
    assert scores.keys() == {"still", *DEFAULT_BASELINES}
    assert json.loads((result.folder / "summary.json").read_text("utf-8")) == result.summary
    assert load_scenario(result.summary["scenario"]) == short
    with (result.folder / "episodes.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert {row["seed"] for row in rows} == {"1000000", "1000001"}

    def mean(name, key):
        return np.mean([float(row[key]) for row in rows if row["policy"] == name])

    floor_j = flight_floor_j(short)
    for name, score in scores.items():
        cost_j = mean(name, "cost_j")
        expected = {
            "cost_j": cost_j,
            "split_gap": (cost_j - mean(name, "flight_j")) / mean(name, "oracle_cost_j") - 1,
            "excess_gap": (cost_j - floor_j) / (mean("planner", "cost_j") - floor_j) - 1,
            "missed_share": mean(name, "missed_bits") / mean(name, "task_bits"),
        }
        assert {key: score[key] for key in expected} == pytest.approx(expected, abs=1e-7)
    costs_j = [score["cost_j"] for score in scores.values()]
    assert costs_j == sorted(costs_j)
    assert floor_j <= result.summary["lower_bound_j"] <= costs_j[0]


def test_a_named_baseline_keeps_the_others_out_but_not_the_planner(evaluate):
    summary = evaluate([still, "hover", "hover"], baselines=True).summary
    assert summary["policies"].keys() == {"still", "hover", "planner"}
    assert summary["focus"] == "still"


def test_every_kind_of_failure_is_named_and_the_rest_is_kept(evaluate):
    policies = {
        "good": still,
        "nan": lambda _: np.full(9, np.nan),
        "shape": lambda _: np.zeros(4),
        "exits": lambda _: sys.exit("enough"),
        "raises": "mine:broken",
        "typo": "hovre",
        "number": 3,
    }
    summary = evaluate(policies).summary
    assert summary["policies"].keys() == {"good", "planner"}
    causes = {
        "nan": "is NaN",
        "shape": "this env needs (9,)",
        "exits": "SystemExit: enough",
        "raises": "ZeroDivisionError: division by zero (in the episode with seed 1000000) at mine",
        "typo": "did you mean 'hover'?",
        "number": "got int",
    }
    assert summary["failures"].keys() == causes.keys()
    for name, cause in causes.items():
        assert cause in summary["failures"][name]


def test_a_failed_planner_and_bound_cost_only_their_own_figures(evaluate, monkeypatch):
    monkeypatch.setattr(contest, "resolve_policy", lambda *_: 1 / 0)
    monkeypatch.setattr(contest, "lower_bound_j", lambda *_: 1 / 0)
    result = evaluate(still)
    score = result.summary["policies"]["still"]
    assert (score["excess_gap"], result.summary["lower_bound_j"]) == (None, None)
    assert score["split_gap"] > 0
    assert "The planner has no result" in str(result)


def test_a_policy_named_like_the_planner_does_not_become_the_reference(evaluate):
    summary = evaluate({"planner": still}).summary
    assert summary["planner"] == "planner (built-in)"
    assert summary["policies"]["planner"]["excess_gap"] > 0


def test_unnamed_policies_get_names_of_their_own(evaluate):
    scores = evaluate([lambda _: np.zeros(9), lambda _: np.ones(9), "hover"]).summary["policies"]
    assert scores.keys() == {"policy", "policy 2", "hover", "planner"}


def test_a_gap_over_nothing_is_null_in_the_file_and_na_in_the_table(evaluate):
    result = evaluate(still, overrides={"task.bits": 0})
    text = (result.folder / "summary.json").read_text("utf-8")
    assert json.loads(text, parse_constant=pytest.fail)["policies"]["still"]["split_gap"] is None
    assert "n/a" in str(result)


@pytest.mark.parametrize(("first", "warned"), [(0, True), (1_999_999, True), (1_000_000, False)])
def test_seeds_that_are_not_test_seeds_get_a_warning(evaluate, capsys, first, warned):
    summary = evaluate("hover", first_seed=first).summary
    assert bool(summary["warnings"]) == ("not all test seeds" in capsys.readouterr().err) == warned


def test_a_report_is_never_overwritten(evaluate):
    first, second = evaluate("hover"), evaluate("hover")
    assert first.folder != second.folder
    assert first.folder.parent == Path("reports")
    before = (first.folder / "summary.json").read_bytes()
    with pytest.raises(UavMecError, match="never overwritten"):
        evaluate("cruise", out=first.folder)
    assert (first.folder / "summary.json").read_bytes() == before


def test_a_report_that_arrives_during_play_is_kept_too(evaluate):
    def rival(observation):
        Path("out/report.html").write_text("theirs")
        return np.zeros(9)

    assert evaluate(rival, out="out").folder.parent == Path("out")
    assert Path("out/report.html").read_text() == "theirs"


def test_ctrl_c_is_no_failure_of_a_policy_and_leaves_no_folder(evaluate):
    def interrupted(observation):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(interrupted, out="out")
    assert not Path("out").exists()


def test_a_sweep_does_not_take_a_stopped_report_for_a_whole_one(trained, monkeypatch):
    def stopped_in_a_kernel(*_):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as interrupt:
            raise SystemError from interrupt

    order = Order(["time.slots=5"], {}, None, None, None)
    sweep = Sweep(order, ["td3"], ["highway"], [0], None, Path("sweep"))
    (name,) = sweep.cells
    shutil.copytree(trained / "0", sweep.run_folder(name))

    def report():
        sweep_report.report_sweep(sweep, {}, 1, print)

    monkeypatch.setattr(lineup, "opponents", lambda *_: [])
    with monkeypatch.context() as patch:
        patch.setattr(contest, "lower_bound_j", stopped_in_a_kernel)
        with pytest.raises(KeyboardInterrupt, match="what had finished is in"):
            report()
    (stopped,) = Path("sweep/reports").iterdir()
    (stopped / "report.html").touch()
    report()
    (whole,) = set(Path("sweep/reports").iterdir()) - {stopped}
    assert json.loads((whole / "summary.json").read_text("utf-8"))["lower_bound_j"] > 0


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (still, {"episodes": 0}, "episodes is a whole number"),
        (still, {"episodes": 2.5}, "episodes is a whole number"),
        (still, {"first_seed": -1}, "first_seed is a whole number"),
        (still, {"control": "jiont"}, "did you mean 'joint'"),
        (still, {"traffic": "urban"}, "traffic must be a function"),
        (still, {"traffic": lambda scenario, rng: None}, "must return Tracks"),
        (still, {"out": "mine.py"}, "cannot write a report in mine.py"),
        ([], {}, "list of policies is empty"),
        ({3: still}, {}, "name is a text"),
        ("hovre", {}, "did you mean 'hover'"),
    ],
)
def test_bad_arguments_are_refused_and_leave_nothing(evaluate, policy, options, message):
    with pytest.raises(UavMecError, match=message):
        evaluate(policy, **options)
    assert not list(Path().glob("reports/*"))


def test_a_traffic_model_drives_every_policy_and_the_saved_road(evaluate):
    def parked(scenario, rng):
        return Tracks(np.full((5, 3, 2), 7.0), np.zeros((5, 3, 2)))

    result = evaluate("follow", traffic=parked)
    assert "vehicle 3,7.0,7.0" in (result.folder / "details/ground.csv").read_text()
    assert "traffic=..." in result.summary["command"]
    assert not result.summary["failures"]


def test_runs_bring_their_scenario_and_curves_and_form_a_group(evaluate, trained, short):
    names = [str(trained / "0"), str(trained / "1")]
    result = evaluate([trained / "0", trained / "1"], None)
    assert load_scenario(result.summary["scenario"]) == short
    ((label, group),) = result.summary["groups"].items()
    assert (label, group["runs"]) == (runs.read_run(names[0]).recipe, names)
    costs_j = [result.summary["policies"][name]["cost_j"] for name in names]
    assert group["cost_j"] == pytest.approx(np.mean(costs_j))
    assert names[1] in (result.folder / "details/curves.csv").read_text("utf-8")


def test_a_run_that_does_not_fit_is_named_with_the_cause(evaluate, trained):
    summary = evaluate([trained / "0", "hover"], overrides={"vehicles.count": 2}).summary
    assert "for 3 vehicles" in summary["failures"][str(trained / "0")]
    assert summary["policies"].keys() == {"hover", "planner"}


def test_a_damaged_curve_costs_a_run_only_its_curve(evaluate, trained):
    shutil.copytree(trained / "0", "run")
    Path("run/curve.csv").write_text("step\nmany\n")
    summary = evaluate("run").summary
    assert "run" in summary["policies"]
    assert "no learning curve for run" in summary["warnings"][0]


def test_with_no_policy_the_newest_run_plays_beside_pretrained(evaluate, trained, monkeypatch):
    shutil.copytree(trained / "0", "runs/latest")
    monkeypatch.setattr(runs, "pretrained_run", lambda scenario: trained / "1")
    summary = evaluate(None, None).summary
    assert summary["policies"].keys() == {"runs/latest", "pretrained", "planner"}
    assert summary["scenario"]["time"]["slots"] == 5
    assert summary["command"].startswith("uavmec evaluate runs/latest pretrained --scenario")
