"""A trace on its way through `train` and `evaluate`."""

import json
import shutil

from uavmec_agents.runs import read_run
from uavmec_gym import load_scenario
from uavmec_gym.traffic.traces import read_trace


def save_fleet(folder, apart_m):
    for k in range(3):
        (folder / str(k)).mkdir(parents=True)
        rows = (f"{t},{15 * t},{apart_m * k}" for t in range(40))
        (folder / str(k) / "log.csv").write_text("\n".join(["time,x,y", *rows]))
    return load_scenario("highway", {"traffic.file": folder, "time.slots": 5})


def test_a_run_keeps_a_folder_and_tells_it_from_another(new_run, tmp_path):
    near, far = (
        read_run(new_run(tmp_path / f"run{m}", scenario=save_fleet(tmp_path / f"cabs{m}", m)))
        for m in (4, 9)
    )
    shutil.rmtree(tmp_path / "cabs4")
    assert read_trace(near.scenario.traffic).vehicles == 3
    assert near.recipe != far.recipe


def test_a_run_keeps_the_classes_beside_the_tracks(new_run, tmp_path):
    rows = (f"{t},{k},{15 * t},{k}" for t in range(40) for k in range(4))
    (trace := tmp_path / "1_tracks.csv").write_text("\n".join(["time,id,x,y", *rows]))
    (tmp_path / "1_tracksMeta.csv").write_text("id,class\n0,car\n1,car\n2,bicycle\n3,bus\n")
    run = new_run(tmp_path / "run", scenario=load_scenario("highway", {"traffic.file": trace}))
    assert read_trace(read_run(run).scenario.traffic).vehicles == 3


def test_wide_groups_are_warned_of_up_to_the_report(new_run, tmp_path, uavmec, no_plot):
    run = new_run(tmp_path / "run", scenario=save_fleet(tmp_path / "cabs", 1000))
    warning = "vehicles are up to 1,000 m apart"
    assert warning in uavmec("train", "--resume", run)[2]
    report = tmp_path / "report"
    _, out, err = uavmec(
        "evaluate", run, "--episodes=1", "--no-baselines", "--json", "--out", report
    )
    assert warning in err
    assert warning in json.loads(out)["warnings"][0]
    assert warning in next(report.glob("*.html")).read_text("utf-8")
