"""Short names for figures and printed tables. A label that the user chose stays as it is."""

from collections import Counter
from pathlib import PurePosixPath

from uavmec_gym.evaluation.summary import PolicyScore, Summary

_BASELINE_NAMES = {"oracle": "oracle (fixed path)"}


def short_names(*summaries: Summary) -> dict[str, str]:
    """A distinct name for each policy and group, such as PPO for runs/ppo-highway-seed0."""
    choices: dict[str, list[str]] = {}
    for summary in summaries:
        grouped = {run for group in summary.groups.values() for run in group.runs}
        for label, group in summary.groups.items():
            first = summary.policies[group.runs[0]]
            choices[label] = [_method(first)] if first.training and not first.group else []
        for name, score in summary.policies.items():
            choices[name] = _choices(name, score, name in grouped)
            if score.group and name not in grouped:
                choices[score.group] = []
    while True:
        names = {name: own[0] if own else name for name, own in choices.items()}
        uses = Counter(names.values())
        shared = [name for name, short in names.items() if uses[short] > 1 and choices[name]]
        if not shared:
            return names
        for name in shared:
            choices[name].pop(0)


def _method(score: PolicyScore) -> str:
    assert score.training is not None
    algo = score.training.algo
    # A recipe reads "ppo after mpc on highway (1a2b3c)".
    words = score.training.recipe.split()
    return " ".join([algo.upper(), *(words[1:3] if words[1:2] == ["after"] else ())])


def _choices(name: str, score: PolicyScore, grouped: bool) -> list[str]:
    """From the shortest name to the most telling."""
    if score.labelled or name == "pretrained":
        return []
    if score.baseline:
        return [_BASELINE_NAMES.get(name, name)]
    if score.training and {*"/\\"} & {*name}:
        seeded = f"{_method(score)}, seed {score.training.seed}"
        return [
            *[_method(score)] * (not grouped),
            seeded,
            PurePosixPath(name.replace("\\", "/")).name,
        ]
    attribute = name.rpartition(":")[2]
    return [attribute] if attribute.isidentifier() else []
