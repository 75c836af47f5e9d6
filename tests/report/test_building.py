import base64
import json
import re
import shutil
from xml.etree import ElementTree

import matplotlib
import pytest

import uavmec_gym
from uavmec_gym import UavMecError
from uavmec_gym.evaluation.storage import load_results
from uavmec_gym.report import write_report
from uavmec_gym.report.score_figures import components_j


@pytest.fixture
def tables(report, tmp_path):
    """A copy of the saved tables, without anything that is built from them."""
    built = shutil.ignore_patterns("report.html", "figures", "table.*")
    return shutil.copytree(report, tmp_path / "moved", ignore=built)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_moved_tables_give_the_same_files_whatever_the_users_plot_style(report, tables):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        write_report(tables)
        assert matplotlib.rcParams["font.size"] == 30
    assert contents(tables) == contents(report)


def test_every_figure_is_in_the_page_and_is_a_pdf_without_type_3_fonts(report):
    page = (report / "report.html").read_text("utf-8")
    pdfs = {path.name: path.read_bytes() for path in (report / "figures").iterdir()}
    assert {name.removesuffix(".pdf") for name in pdfs} == {
        *("ranking", "seeds", "energy", "paths", "flight", "splits-1", "splits-2"),
        *("episodes", "worst-paths", "learning"),
    }
    for name, pdf in pdfs.items():
        assert f"<code>{name}</code>" in page
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf
    svgs = list(map(base64.b64decode, re.findall('base64,(.*?)"', page)))
    assert [ElementTree.fromstring(svg).tag[-3:] for svg in svgs] == ["svg"] * len(pdfs)
    assert b"local-only" in svgs[0]


def test_the_energy_components_and_the_floor_add_up_to_the_cost(report, summary):
    results = load_results(report)
    for name, score in summary.policies.items():
        assert sum(components_j(results, name)) + summary.floor_j == pytest.approx(score.cost_j)


def test_names_survive_the_csv_files_and_none_is_a_formula(report, markup):
    assert {markup, "=1+1", "'quoted',\r\nname"} <= load_results(report).episodes.keys()
    assert not re.search(r"^=", (report / "episodes.csv").read_text("utf-8"), re.MULTILINE)


def test_one_slot_of_one_episode_without_tasks_still_gives_a_report(tmp_path, monkeypatch):
    monkeypatch.setenv("UAVMEC_CACHE_DIR", str(tmp_path))
    overrides = {"time.slots": 1, "task.bits": 0, "uav.energy_weight": 0}
    uavmec_gym.evaluate("planner", "paper", overrides=overrides, episodes=1, out=tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<bdi>planner</bdi> costs 0\u00a0J an episode</h1>" in page
    assert "<dd>n/a" in page


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("summary.json", lambda text: text[:50], "is not JSON"),
        ("summary.json", lambda text: json.dumps({"version": 3}), "upgrade uavmec-gym"),
        ("summary.json", lambda text: text.replace('"floor_j"', '"x"'), "floor_j: Field required"),
        ("episodes.csv", lambda text: text.replace("cost_j", "x", 1), "no column 'cost_j'"),
        ("episodes.csv", lambda text: text + "hover,1\n", r"line \d+ is damaged"),
        ("episodes.csv", lambda text: text.replace("hover", "x", 1), "lack rows"),
        ("details/slots.csv", lambda text: text.splitlines()[0], "lack rows"),
        ("details/ground.csv", None, "ground.csv is missing"),
    ],
)
def test_damaged_or_newer_results_are_refused_with_the_cause(tables, file, damage, message):
    path = tables / file
    if damage is None:
        path.unlink()
    else:
        path.write_bytes(damage(path.read_bytes().decode()).encode())
    with pytest.raises(UavMecError, match=message):
        write_report(tables)
