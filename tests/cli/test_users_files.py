"""No command replaces a file that it did not write."""

from pathlib import Path

import pytest

from uavmec_gym.cli.main import main

RENDER = "render hover --set=time.slots=2"
CLASHES = {
    "sweep --out=out": "out/index.html",
    "paper --out=out": "out/index.html",
    "evaluate hover --out=out": "out/table.tex",
    "evaluate --rebuild out": "out/report.html",
    "train --out=out": "out/curve.csv",
    "export pretrained --out=a.zip": "a.zip",
    "export pretrained --slim --out=out": "out/scenario.toml",
    "solve --csv=a.csv": "a.csv",
    "solve --sweep=task.bits=1,2 --plot=a.png": "a.png",
    "trace cars.csv --plot=a.png": "a.png",
    RENDER: "episode.gif",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = (f"{t},car{k},{20 * k + 15 * t},0\n" for t in range(30) for k in range(3))
    Path("cars.csv").write_text("time,id,x,y\n" + "".join(rows))


def uavmec(line):
    with pytest.raises(SystemExit) as ended:
        main(line.split())
    return ended.value.code


@pytest.mark.parametrize(("line", "name"), CLASHES.items())
def test_a_users_file_in_the_way_is_kept_and_nothing_is_written(line, name, capsys):
    file = Path(name)
    file.parent.mkdir(exist_ok=True)
    file.write_text("<title>Sweep</title> my own work with uavmec-gym")
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    assert uavmec(line) == 2
    assert file.parts[0] in capsys.readouterr().err
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


@pytest.mark.parametrize("kind", ["gif", "png", "pdf", "svg"])
def test_a_command_may_be_given_again_and_refreshes_its_own_picture(kind):
    line = f"{RENDER} --out=a.gif" if kind == "gif" else f"trace cars.csv --plot=a.{kind}"
    assert uavmec(line) == 0
    with Path(f"a.{kind}").open("ab") as file:
        file.write(b"stale")
    assert uavmec(line) == 0
    assert not Path(f"a.{kind}").read_bytes().endswith(b"stale")
