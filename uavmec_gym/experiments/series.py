"""Gather the contests of several cases into the results of one series."""

from collections.abc import Sequence

from uavmec_gym.evaluation.results import Results
from uavmec_gym.evaluation.series import Point, Series, SeriesResults
from uavmec_gym.experiments.cases import Case
from uavmec_gym.experiments.contest import Contest
from uavmec_gym.report.wording import setting
from uavmec_gym.scenario import Scenario
from uavmec_gym.version import __version__


def gather(
    key: str,
    base: Scenario | None,
    played: Sequence[tuple[Case, Contest, Results | None]],
    seeds: range,
    command: str,
) -> SeriesResults:
    """`played` has each case with its contest, and its results if anybody finished."""
    points = [
        Point(value=case.value, summary=own and own.summary, failures=_holes(case, contest))
        for case, contest, own in played
    ]
    where = [setting(key, point.value) for point in points]
    said = [contest.warnings for _, contest, _ in played]
    warnings: dict[str, None] = {}
    for text in (text for own in said for text in own):
        places = [place for place, own in zip(where, said, strict=True) if text in own]
        warnings[text if len(places) == len(said) else f"With {', '.join(places)}: {text}"] = None
    summary = Series(
        release=__version__,
        command=command,
        episodes=len(seeds),
        first_seed=seeds.start,
        key=key,
        points=points,
        failures={
            f"{name} with {place}": cause
            for place, (_, contest, _) in zip(where, played, strict=True)
            for name, cause in contest.failures.items()
        },
        warnings=list(warnings),
        interrupted=any(contest.interrupted for _, contest, _ in played),
        scenario=None if base is None else base.model_dump(mode="json"),
    )
    return SeriesResults(summary, [own for _, _, own in played])


def _holes(case: Case, contest: Contest) -> dict[str, str]:
    """The failures, where a group that lost every seed stands for its seeds."""
    holes = dict(contest.failures)
    alive = {entry.group for entry in case.entries if entry.name in contest.played}
    for entry in case.entries:
        if entry.group and entry.group not in alive:
            holes.setdefault(entry.group, holes.pop(entry.name))
    return holes
