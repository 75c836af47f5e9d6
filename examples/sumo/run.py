"""Simulate a small town in SUMO, then train and evaluate an agent on its traffic.

Needs SUMO: pip install eclipse-sumo.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from uavmec_gym.shell import install_advice

HERE = Path(__file__).parent


def run_sumo_tool(name: str, *arguments: object) -> None:
    """Run one of SUMO's programs, from the `eclipse-sumo` package or else from the PATH."""
    # The package's launchers stand beside Python, even when its environment is not activated.
    program = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    if program is None:
        sys.exit(f"{name} is not installed; run: {install_advice('eclipse-sumo')}")
    subprocess.run([program, *map(str, arguments), "--xml-validation=never"], check=True)


def simulate(trace: Path, duration_s: float, *options: str) -> None:
    """Write the town's floating car data to `trace`, whose suffix chooses the form."""
    network = trace.with_name("town.net.xml")
    nodes, edges, routes = (HERE / f"town.{kind}.xml" for kind in ("nod", "edg", "rou"))
    run_sumo_tool("netconvert", "-n", nodes, "-e", edges, "-o", network, "--proj.utm")
    timing = ("--end", duration_s, "--step-length=0.5", "--seed=1", "--no-step-log")
    run_sumo_tool("sumo", "-n", network, "-r", routes, "--fcd-output", trace, *timing, *options)


def uavmec(*arguments: object) -> None:
    """Show and run one `uavmec` command. If it fails, it has said why."""
    words = list(map(str, arguments))
    print("\n$ uavmec", *words, flush=True)
    if status := subprocess.run([sys.executable, "-m", "uavmec_gym", *words]).returncode:
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/sumo"), help="a new folder")
    parser.add_argument("--duration", type=float, default=900, help="seconds of traffic")
    parser.add_argument("--steps", type=int, default=200_000, help="training steps")
    parser.add_argument("--episodes", type=int, default=20, help="test episodes")
    options = parser.parse_args()
    out = options.out
    out.mkdir(parents=True, exist_ok=True)
    trace, scenario, run = out / "town.fcd.xml.gz", out / "town.toml", out / "ppo"

    simulate(trace, options.duration)
    shutil.copyfile(HERE / "town.toml", scenario)
    uavmec("trace", trace, "--scenario", scenario, "--plot", out / "town.png")
    uavmec("train", "--algo", "ppo", "--scenario", scenario, "--steps", options.steps, "--out", run)
    uavmec("evaluate", run, "--episodes", options.episodes, "--out", out / "report")


if __name__ == "__main__":
    main()
