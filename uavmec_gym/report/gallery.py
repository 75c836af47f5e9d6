"""Which figures a report has, and who appears in them."""

from collections.abc import Callable, Collection
from functools import partial

from matplotlib.figure import Figure

from uavmec_gym.evaluation.playing import FLIGHT_KEYS
from uavmec_gym.evaluation.results import Results, shown_seeds
from uavmec_gym.evaluation.summary import Summary, methods
from uavmec_gym.report import canvas, curve_figure, episode_figures, measures, score_figures
from uavmec_gym.report.canvas import Picture
from uavmec_gym.report.naming import short_names

_MOST_PATHS, _MOST_TEAMS = 5, 3
_MOST_AGENTS = 3
# The baselines that differ in when they serve, and not in where they fly.
_SCHEDULERS = ("lyapunov", "serve-now")


def draw_figures(results: Results, only: Collection[str] | None = None) -> dict[str, Picture]:
    """Each figure, or `only` some, by the name of its file."""
    with canvas.report_style():
        return {
            file: canvas.picture(draw())
            for file, draw in _drawings(results).items()
            if only is None or file in only
        }


def _drawings(results: Results) -> dict[str, Callable[[], Figure]]:
    summary, names = results.summary, short_names(results.summary)
    median_seed, worst_seed = shown_seeds(summary, results.episodes)
    has = measures.features(summary.scenario)
    most = _MOST_TEAMS if has.several_uavs else _MOST_PATHS
    fliers = _with_own_paths(results, _followed(summary), median_seed)[:most]
    servers = _followed(summary, _SCHEDULERS)[:_MOST_PATHS] if has.queue else []
    looks = canvas.styles(dict.fromkeys([*fliers, *servers]), [summary.planner])
    styles, serving = (
        {name: looks[name] | {"label": names[name]} for name in own} for own in (fliers, servers)
    )
    policies = {names[name]: score for name, score in summary.policies.items()}
    rivals = {names[name]: score for name, score in methods(summary).items()}
    own = {name for name, score in policies.items() if not score.baseline} | {names[summary.focus]}
    drawings: dict[str, Callable[[], Figure]] = {
        "ranking": partial(score_figures.ranking, summary, policies, own),
        "energy": partial(score_figures.energy, results, {n: names[n] for n in summary.policies}),
        "paths": partial(episode_figures.paths, results, median_seed, styles),
        "flight": partial(episode_figures.flight, results, median_seed, styles),
        "episodes": partial(score_figures.regrets, results),
        "worst-paths": partial(episode_figures.paths, results, worst_seed, styles),
    }
    for file, name in split_figures(summary).items():
        drawings[file] = partial(episode_figures.splits, results, median_seed, name, names[name])
    if summary.groups:
        groups = {names[label] for label in summary.groups}
        drawings["seeds"] = partial(score_figures.ranking, summary, rivals, groups)
    if results.curves:
        drawings["learning"] = partial(curve_figure.learning, curve_figure.families(results, names))
    if has.blockage:
        drawings["blocked"] = partial(episode_figures.blockage, results, median_seed, styles)
    if has.queue:
        drawings["backlog"] = partial(episode_figures.backlog, results, median_seed, serving)
    if "latency_s" in has.keys:
        drawings["latency"] = partial(score_figures.latency, rivals)
    return drawings


def split_figures(summary: Summary) -> dict[str, str]:
    """The file of each figure of splits, and the policy in it."""
    names = _agents(summary)[:2]
    return {f"splits-{number}": name for number, name in enumerate(names, 1)}


def _agents(summary: Summary) -> list[str]:
    """The focus, then the other policies that are not baselines, with one run for each group."""
    chosen = [summary.focus]
    for name, score in summary.policies.items():
        kin = next((group.runs for group in summary.groups.values() if name in group.runs), [name])
        if not score.baseline and not set(kin) & set(chosen):
            chosen.append(name)
    return chosen


def _followed(summary: Summary, preferred: Collection[str] = ()) -> list[str]:
    """The policies to draw through an episode, the most wanted first. Many would be a tangle."""
    focus, *agents = _agents(summary)[:_MOST_AGENTS]
    planner = [] if summary.planner is None else [summary.planner]
    baselines = [name for name, score in summary.policies.items() if score.baseline]
    baselines.sort(key=lambda name: name not in preferred)
    return list(dict.fromkeys([focus, *planner, *agents, *baselines]))


def _with_own_paths(results: Results, names: list[str], seed: int) -> list[str]:
    """Without the baselines that fly exactly as an earlier one, and would only hide its line."""
    summary, first = results.summary, dict[object, str]()
    for name in names:
        optional = summary.policies[name].baseline and name != summary.planner
        flights = results.flights(name, seed)
        path = b"".join(flight[key].tobytes() for flight in flights for key in FLIGHT_KEYS)
        first.setdefault(path if optional else name, name)
    return list(first.values())
