"""The README, the tutorial and the manual's pages are true of the code."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from uavmec_gym import SCENE_FEATURES, VEHICLE_FEATURES, load_scenario
from uavmec_gym.cli.main import main
from uavmec_gym.envs.state import LEDGER_KEYS
from uavmec_gym.scenario.loading import setting_keys

ROOT = Path(__file__).parents[1]
PAGES = ("environment", "settings", "integrations")


def text_of(page):
    return (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")


def first_column(text, heading):
    """The names in the first column of the table that has this heading."""
    rows = re.search(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)[1]
    return [name for row in rows.splitlines() for name in re.findall(r"`(\w+)`", row.split("|")[1])]


@pytest.mark.parametrize("page", PAGES)
def test_every_block_of_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    names, blocks = {}, re.findall(r"^```(\w+)\n(.*?)^```", text_of(page), re.M | re.S)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("page.toml").write_text(code, encoding="utf-8")
            load_scenario("page.toml")
        else:
            for command in re.findall(r"^uavmec ([^#>\n]+)", code, re.MULTILINE):
                with pytest.raises(SystemExit) as stop:
                    main(shlex.split(command))
                assert stop.value.code == 0, command


def test_the_tables_name_every_feature_and_every_key_of_the_ledger():
    text = text_of("environment")
    assert tuple(first_column(text, "Scene feature")) == SCENE_FEATURES
    assert sorted(first_column(text, "Vehicle feature")) == sorted(VEHICLE_FEATURES)
    assert sorted(first_column(text, "Key")) == sorted(LEDGER_KEYS)
    assert f"{len(SCENE_FEATURES)} `SCENE_FEATURES`, then {len(VEHICLE_FEATURES)} " in text


@pytest.mark.parametrize("page", PAGES)
def test_every_setting_that_a_page_names_exists(page):
    tables = {key.rpartition(".")[0] for key in setting_keys()} - {""}
    named = set(re.findall(rf"`((?:{'|'.join(tables)})\.[\w.]+)`", text_of(page)))
    assert named
    assert named <= {*setting_keys(), *tables}


def test_every_link_leads_to_a_file_and_a_heading():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
            known = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in known, (page.name, file, anchor)


@pytest.fixture
def short(tmp_path, monkeypatch):
    """A scenario of five slots, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    Path("short.toml").write_text('extends = "highway"\ntime.slots = 5\n')
    return '"short.toml"'


def test_the_readme_gets_to_a_figure_against_task_size(short):
    (code,) = re.findall(
        r"^```python\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.M | re.S
    )
    exec(code.replace("20_000, 5", "200, 1").replace('"highway"', short), names := {})
    assert (names["result"].folder / "figures" / "cost.pdf").exists()


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_tutorial_runs_on_a_small_budget(short):
    cells = json.loads((ROOT / "docs" / "tutorial.ipynb").read_text("utf-8"))["cells"]
    budget, *rest = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    names = {}
    for code in (f"{budget.split('=')[0]} = 800, 1, {short}", *rest):
        exec(code, names)
    assert {"mine", "PPO", "pretrained"} < names["result"].summary["policies"].keys()
    assert (names["series"].folder / "figures" / "cost.pdf").exists()


ABSORBED = """
import gymnasium as gym, numpy as np, uavmec_gym
def total(loss):
    env = gym.make("UavMec-v0", overrides={"radio.absorption_db_per_km": loss}).unwrapped
    env.reset(seed=0)
    way_m = env.view.uav_position_m - env.view.episode.grsu_position_m
    return 10 * np.log10(env.view.channel_gains[-1].sum()) + loss * np.linalg.norm(way_m) / 1000
print(total(0), total(100))
"""


def test_the_change_on_the_page_about_extending_adds_its_loss(tmp_path):
    shutil.copytree(ROOT / "uavmec_gym", tmp_path / "uavmec_gym")
    hunks = re.findall(r"^--- (.*)\n (.*\n)((?:\+.*\n)+)", text_of("extending"), re.M)
    for name, line, added in hunks:
        text = (tmp_path / name).read_text("utf-8")
        assert text.count(line) == 1
        changed = text.replace(line, line + re.sub(r"^\+", "", added, flags=re.M))
        (tmp_path / name).write_text(changed, "utf-8")
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(tmp_path)}
    said = subprocess.check_output([sys.executable, "-c", ABSORBED], cwd=tmp_path, env=variables)
    clear_db, absorbed_db = map(float, said.split())
    assert absorbed_db == pytest.approx(clear_db, abs=1e-4)
