"""The baselines by name."""

from typing import Any

from uavmec_baselines import mpc, pilots, planner, schemes, serving, tuning
from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.scenario import Scenario, ScenarioLike, load_scenario
from uavmec_gym.scenario.changes import require_the_papers_slot
from uavmec_gym.traffic.tracks import TrafficModel

BASELINES = {
    "planner": "optimises the 3-D path with full foresight; best known, not a proven optimum",
    "mpc": "the planner's search over a receding horizon, knowing only what an agent could",
    "oracle": "the optimum on the fixed trajectory: Algorithm 1, as in the paper",
    "best-speed": "the best constant velocity on validation episodes, with oracle splits",
    "fixed-split": "the best constant shares on validation episodes, on the fixed trajectory",
    "hover": "stops, or circles if it has a fixed wing, with oracle splits",
    "cruise": "flies level at the cheapest speed, with oracle splits",
    "follow": "stays above the vehicles' centre, or each UAV above its cluster, with oracle splits",
    "random": "uniformly random actions",
    "non-optimized": "equal shares at full power, on the fixed trajectory",
    "local-only": "Algorithm 1 with the vehicles' CPUs alone, on the fixed trajectory",
    "uav-only": "Algorithm 1 with the UAV's CPU alone, on the fixed trajectory",
    "grsu-only": "Algorithm 1 with the GRSU alone, on the fixed trajectory",
    "best-altitude": "follows the vehicles at the best constant altitude, with oracle splits",
    "lyapunov": "drift-plus-penalty with a tuned weight, on the fixed trajectory",
    "nearest-uav": "flies as `follow`, with each vehicle on its nearest UAV and oracle splits",
    "serve-now": "serves its whole queue in every slot, on the fixed trajectory",
}
DEFAULT_BASELINES = tuple(BASELINES)[:9]


def default_baselines(scenario: Scenario) -> tuple[str, ...]:
    """`DEFAULT_BASELINES`, and those that belong to the scenario's features."""
    routes = scenario.offload.routes if scenario.offload.whole_tasks else ()
    return (
        *DEFAULT_BASELINES,
        *(f"{route}-only" for route in routes),
        *["best-altitude"] * bool(scenario.radio.blockage),
        *["lyapunov", "serve-now"] * (scenario.task.deadline_slots > 1),
        *["nearest-uav"] * (scenario.uav.count > 1),
    )


def make_baseline(name: str, scenario: ScenarioLike, traffic: TrafficModel | None = None) -> Any:
    """The policy `name` for a scenario, and for a user's traffic model if there is one.

    Play it in an env with its `control`, and call its `begin_episode(env.unwrapped.view)` after
    each reset; `uavmec_gym.evaluate` does both. One that is tuned to its scenario refuses others.
    """
    if name not in BASELINES:
        raise UavMecError(f"unknown baseline '{name}'; {suggest(name, BASELINES)}")
    settings = load_scenario(scenario)
    if name == "non-optimized":
        require_the_papers_slot(settings, f"the baseline {name}", "play `fixed-split`")
    makers: dict[str, Any] = {
        "planner": lambda: planner.Planner(settings, traffic),
        "mpc": lambda: mpc.Mpc(settings, traffic),
        "oracle": serving.Oracle,
        "serve-now": serving.ServeNow,
        "lyapunov": lambda: serving.Lyapunov(**tuning.best_weight(settings, traffic)),
        "best-altitude": lambda: pilots.Follow(**tuning.best_altitude(settings, traffic)),
        "best-speed": lambda: pilots.Straight(**tuning.best_velocity(settings, traffic)),
        "fixed-split": lambda: schemes.FixedSplit(**tuning.best_shares(settings, traffic)),
        "hover": pilots.Hover,
        "cruise": pilots.Straight,
        "follow": pilots.Follow,
        "nearest-uav": pilots.NearestUav,
        "random": schemes.Random,
        "non-optimized": schemes.NonOptimized,
    }
    policy = (
        makers[name]()
        if name in makers
        else schemes.SingleRoute(name.removesuffix("-only"), settings)
    )
    if name in ("planner", "mpc", "best-speed", "fixed-split", "lyapunov", "best-altitude"):
        policy.made_for = settings, traffic
    return policy
