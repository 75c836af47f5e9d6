"""Get an SB3 model out of a run."""

from pathlib import Path

from stable_baselines3.common.base_class import BaseAlgorithm

from uavmec_agents.runs import BEST_FILE, LAST_FILE, Run, named_run
from uavmec_agents.runs.folders import check_sizes
from uavmec_agents.runs.loading import read_weights
from uavmec_agents.training.model_state import set_weights
from uavmec_agents.training.models import build_model
from uavmec_agents.training.ppo import LAST_SPLIT_STD, FactoredPPO
from uavmec_agents.training.vec_env import UavMecVecEnv
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.atomic import replacing

# A run whose learning rate fell to zero must still be able to learn on.
_LEAST_RATE_SHARE = 0.01


def load_model(path: str | Path, *, last: bool = False) -> BaseAlgorithm:
    """An SB3 model with the best weights of a run or of `pretrained[:SCENARIO]`, or the last.

    It has a vector env of the run's scenario and a fresh optimiser. `learn` goes on as the run
    ended: with its update and its last learning rate.
    """
    return _model_of(named_run(path), last)


def _model_of(run: Run, last: bool) -> BaseAlgorithm:
    weights, settings = read_weights(run, last=last), run.hyperparameters
    check_sizes(run.scenario, run.control, settings)
    resumes, twins = run.facts.resumes + 1, settings.group_size
    env = UavMecVecEnv(
        run.scenario, run.control, settings.envs, run.seed, resumes=resumes, twins=twins
    )
    rate = settings.learning_rate * max(settings.final_learning_rate_share, _LEAST_RATE_SHARE)
    ended = {"learning_rate": rate, "final_learning_rate_share": 1.0}
    model = build_model(settings.model_copy(update=ended), env, None)
    set_weights(model, weights, run.path / (LAST_FILE if last else BEST_FILE))
    if isinstance(model, FactoredPPO):
        model.keep_splits_quiet(min([LAST_SPLIT_STD, *model.policy.split_log_std.exp().tolist()]))
    return model


def write_zip(run: Run, out: Path, *, last: bool) -> None:
    """Save the run's model in SB3's format, in a new file."""
    if out.suffix.lower() != ".zip":
        raise UavMecError(f"--out {out}: end the name with .zip, or add --slim for a folder")
    if out.exists():
        raise UavMecError(f"{out} exists; delete it, or choose another --out")
    with replacing(out) as scratch:
        _model_of(run, last).save(scratch)
