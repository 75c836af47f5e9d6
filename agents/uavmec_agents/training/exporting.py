"""Get a plain SB3 model out of a run."""

from pathlib import Path

from stable_baselines3.common.base_class import BaseAlgorithm

from uavmec_agents.runs import BEST_FILE, LAST_FILE, Run, read_run
from uavmec_agents.runs.folders import check_sizes
from uavmec_agents.runs.loading import read_weights
from uavmec_agents.training.model_state import set_weights
from uavmec_agents.training.models import build_model
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.atomic import replacing


def load_model(path: str | Path, *, last: bool = False) -> BaseAlgorithm:
    """A `PPO`, `A2C`, `SAC` or `TD3` with the run's best weights, or its last.

    It has the run's hyperparameters and a vector env of its scenario, and a fresh optimiser.
    """
    run = read_run(path)
    weights, settings = read_weights(run, last=last), run.hyperparameters
    check_sizes(run.scenario, run.control, settings)
    resumes = run.facts.resumes + 1
    env = UavMecVecEnv(run.scenario, run.control, settings.envs, run.seed, resumes=resumes)
    model = build_model(settings, env, None, plain=True)
    set_weights(model, weights, run.path / (LAST_FILE if last else BEST_FILE))
    return model


def write_zip(run: Run, out: Path, *, last: bool) -> None:
    """Save the run's model in SB3's format, in a new file."""
    if out.suffix.lower() != ".zip":
        raise UavMecError(f"--out {out}: end the name with .zip, or add --slim for a folder")
    if out.exists():
        raise UavMecError(f"{out} exists; delete it, or choose another --out")
    with replacing(out) as scratch:
        load_model(run.path, last=last).save(scratch)
