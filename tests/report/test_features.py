"""What the report adds for several UAVs, blockage, latency, queues and whole tasks."""

import shutil

import gymnasium
import numpy as np
import pytest
from matplotlib.lines import Line2D

import uavmec_gym
from uavmec_gym import UavMecError, load_scenario
from uavmec_gym.evaluation import play
from uavmec_gym.evaluation.storage import load_results
from uavmec_gym.report import canvas, episode_figures, gallery, tables
from uavmec_gym.report.score_figures import components_j

SEED = 1_000_000
# The UAVs are always too close, so that the price of separation is paid.
SWARM = {"time.slots": 6, "uav.min_separation_m": 500, "vehicles.count": 5}
EVERYTHING = SWARM | {
    "radio.environment": "urban",
    "task.latency_price_j_per_s": 0.1,
    "task.deadline_slots": 3,
    "task.wait_price_j_per_bit_s": 1e-8,
}
ACTION = np.sin(np.arange(3 * 3 + 5 * 3 + 5 * 3))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    policies = {"mine": lambda _: ACTION, "follow": "follow", "nearest-uav": "nearest-uav"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UAVMEC_CACHE_DIR", str(tmp_path_factory.mktemp("plans")))
        out = tmp_path_factory.mktemp("swarm")
        uavmec_gym.evaluate(policies, "swarm", overrides=EVERYTHING, episodes=1, out=out)
    return out


@pytest.fixture(scope="module")
def results(folder):
    return load_results(folder)


def test_each_loss_is_what_handing_that_choice_to_the_oracle_saves(tmp_path, monkeypatch):
    monkeypatch.setenv("UAVMEC_CACHE_DIR", str(tmp_path))
    action = np.sin(np.arange(3 * 3 + 5 * 2 + 5 * 3))

    class Helped:
        def __init__(self, keeps_association):
            self.keeps_association = keeps_association

        def begin_episode(self, view):
            self.view = view

        def __call__(self, observation):
            own = self.view.to_decision(action).association if self.keeps_association else None
            best = self.view.to_action(self.view.oracle_decision(association=own))
            return np.concatenate([action[:9], best[9:]])

    policies = {"mine": lambda _: action, "splits": Helped(True), "both": Helped(False)}
    scores = uavmec_gym.evaluate(
        policies, "swarm", overrides=SWARM, episodes=1, baselines=False, out=False
    ).summary["policies"]
    costs_j = [scores[name]["cost_j"] for name in ("mine", "splits", "both", "planner")]
    found_j = [scores["mine"][f"{part}_loss_j"] for part in ("split", "association", "path")]
    assert found_j == pytest.approx(-np.diff(costs_j), rel=1e-4)
    assert min(found_j) > 0


def test_separation_is_a_penalty_of_the_paths_and_no_part_of_the_split_gap():
    played = play(lambda _: np.zeros(9), load_scenario("swarm", SWARM), [0], "motion")
    assert played.totals["penalty_j"] >= played.totals["separation_cost_j"] > 1
    assert played.split_gap == 0


def test_with_every_feature_the_parts_add_up_to_the_cost(results):
    summary = results.summary
    for name, score in summary.policies.items():
        assert sum(components_j(results, name)) + summary.floor_j == pytest.approx(score.cost_j)
        assert score.wtec_j + score.penalty_j == pytest.approx(score.cost_j)
        assert score.split_loss_j >= 0


def test_with_every_feature_the_report_has_their_figures_and_columns(folder):
    assert {"blocked", "backlog", "latency"} <= {p.stem for p in (folder / "figures").iterdir()}
    headings = ("Association (J)", "Handovers", "Blocked", "Turns (J)", "95th pct.", "Backlog")
    for file in ("report.html", "table.md", "table.tex"):
        text = (folder / file).read_text("utf-8")
        assert [heading for heading in headings if heading not in text] == []
        assert "Choosing both together could cost less" in text
        assert "the best found" not in text


def test_the_map_shows_where_each_uav_flew_and_each_grsu(results):
    env = gymnasium.make("UavMec-Swarm-v0", overrides=EVERYTHING).unwrapped
    env.reset(seed=SEED)
    flown_m = []
    for _ in range(6):
        flown_m.append(env.view.uav_positions_m[:, :2])
        env.step(ACTION)
    styles = {"mine": canvas.styles(["mine"])["mine"] | {"label": "mine"}}
    *paths, _, sites = episode_figures.paths(results, SEED, styles).axes[0].get_lines()
    assert np.stack([line.get_xydata() for line in paths], 1) == pytest.approx(np.array(flown_m))
    assert sites.get_xydata() == pytest.approx(env.view.episode.grsu_positions_m[:, :2])


def test_a_baseline_that_flies_as_another_is_left_off_the_map(results, monkeypatch):
    monkeypatch.setattr(gallery, "_MOST_TEAMS", 9)
    svg = gallery.draw_figures(results, ["paths"])["paths"].svg
    assert (b"follow" in svg) != (b"nearest-uav" in svg)
    assert b"mine" in svg


def test_varying_a_price_draws_the_frontier_with_the_oracle_as_its_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("UAVMEC_CACHE_DIR", str(tmp_path))
    drawn, prices = [], [1, 0.1]
    monkeypatch.setattr(canvas, "picture", lambda f: drawn.append(f) or canvas.Picture(b"", b""))
    result = uavmec_gym.evaluate(
        {"mine": lambda _: np.tile([-0.9, -0.9], 3)},
        "paper",
        overrides={"time.slots": 1},
        vary={"task.latency_price_j_per_s": prices},
        **{"control": "split", "episodes": 1, "baselines": False, "out": tmp_path / "out"},
    )
    assert (result.folder / "figures/frontier.pdf").exists()
    lines = drawn[-1].axes[0].get_lines()
    mine, limit = lines[0].get_xydata(), max(lines, key=Line2D.get_linewidth).get_xydata()
    # The reference values for Table I's first slot, at the prices 0.1 and 1.
    assert limit[:, 0] == pytest.approx([65.02, 45.29], rel=1e-3)
    priced_j = [own[:, 1] + 3e-3 * own[:, 0] * sorted(prices) for own in (limit, mine)]
    assert priced_j[0] == pytest.approx([0.0248841, 0.159527], rel=1e-3)
    assert (priced_j[1] > priced_j[0]).all()


def test_results_that_lost_the_other_uavs_are_refused(folder, tmp_path):
    moved = shutil.copytree(folder, tmp_path / "moved", ignore=shutil.ignore_patterns("uavs.csv"))
    with pytest.raises(UavMecError, match="lack rows"):
        load_results(moved)


@pytest.mark.parametrize(
    ("change", "note"),
    [({"oracle_slack_j": 0.5}, "at most 0.500 J"), ({"missed_share": 0.1}, "slightly below")],
)
def test_a_note_says_when_the_oracle_is_only_a_bound(results, change, note):
    def notes(**update):
        score = results.summary.policies["mine"].model_copy(update={"missed_share": 0} | update)
        summary = results.summary.model_copy(update={"policies": {"mine": score}})
        return " ".join(tables.oracle_notes(summary))

    assert note in notes(**change)
    assert note not in notes()
