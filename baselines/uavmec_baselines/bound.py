"""A lower bound on what any policy can cost in an episode.

The UAV's position is projected on the vehicles' direction of travel and cut into cells. In a cell,
each link is at least so long, and at that range its rate is at most so high. Then the rule that
velocities add up to positions is priced in place of enforced: any prices give a valid bound.
"""

import dataclasses
import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from uavmec_baselines.blas import one_blas_thread
from uavmec_gym.physics.blockage import BLEND_RAD
from uavmec_gym.physics.channel import EXACT, FULL_RANK, path_gain
from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import resize_window
from uavmec_gym.physics.flight import least_power_speed_mps, level_cost_j
from uavmec_gym.physics.system import System, flight_floor_j, system_of
from uavmec_gym.scenario import Scenario
from uavmec_gym.solver.association import seated
from uavmec_gym.solver.certificate import task_prices_j
from uavmec_gym.solver.problem import Problem, link_ends
from uavmec_gym.solver.schedule import best_schedule
from uavmec_gym.solver.slot import optimal_allocations
from uavmec_gym.solver.supply import supply
from uavmec_gym.traffic.episodes import Episode
from uavmec_gym.types import FloatArray, Records

_SOLVES = 12_000
_MOST_CELLS = 40
_SPEED_CELLS = 60


def lower_bound_j(scenario: Scenario, episode: Episode) -> float:
    """No policy's `cost_j` in this episode is below this."""
    system, slots = system_of(scenario), scenario.time.slots
    uav, ends = system.uav, link_ends(scenario, episode)
    if system.networked:
        return flight_floor_j(scenario) + _networked_j(system, episode, ends)
    travel_m = (episode.vehicle_position_m[-1].mean(axis=0) - episode.uav_start_m) * [1, 1, 0]
    axis = travel_m / np.linalg.norm(travel_m) if travel_m.any() else np.array([1.0, 0, 0])

    # How far along the axis the UAV can be from its start, in each slot.
    top_mps, first_mps = uav["max_speed_mps"], episode.uav_velocity_mps @ axis
    change_mps = uav["max_change_mps"] * np.arange(slots)
    extremes_mps = np.clip([first_mps - change_mps, first_mps + change_mps], -top_mps, top_mps)
    reach_m = (extremes_mps.cumsum(axis=1) - extremes_mps) * uav["slot_s"]
    cells = min(max(_SOLVES // episode.task_bits.size, 1), _MOST_CELLS)
    edges_m = np.linspace(reach_m[0], reach_m[1], cells + 1, axis=1)
    serving_j = _serving_j(system, episode, ends, axis, edges_m)

    # Flight costs at least this with a velocity whose part along the axis is in each cell.
    speeds_mps = np.linspace(-top_mps, top_mps, _SPEED_CELLS + 1)
    slowest_mps = np.minimum(np.abs(speeds_mps[:-1]), np.abs(speeds_mps[1:]))
    # Power has one minimum, and rises with speed beyond it.
    cheapest_mps = least_power_speed_mps(uav)
    flying_j = np.array([level_cost_j(uav, max(v, cheapest_mps)) for v in slowest_mps])
    steps_m = np.tile(speeds_mps * uav["slot_s"], (slots, 1))
    places, steps = _corners(edges_m, serving_j), _corners(steps_m, np.tile(flying_j, (slots, 1)))
    return max(_priced_bound_j(places, steps), flight_floor_j(scenario))


def _corners(edges: FloatArray, cell_j: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The cells' edges, each with the lower cost of its two cells: a linear term is least there."""
    padded_j = np.pad(cell_j, [(0, 0), (1, 1)], mode="edge")
    return edges, np.minimum(padded_j[:, :-1], padded_j[:, 1:])


def _priced_bound_j(
    places: tuple[FloatArray, FloatArray], steps: tuple[FloatArray, FloatArray]
) -> float:
    """The best Lagrangian bound found, with a price on x[n + 1] = x[n] + step[n]."""
    (place_m, place_j), (step_m, step_j) = places, steps
    unit_j = max(float((place_j.min(axis=1) + step_j.min(axis=1)).mean()), 1e-30)
    unit_price = unit_j / np.abs(step_m).max() / len(place_m)

    def terms(pulls: FloatArray) -> tuple[FloatArray, FloatArray]:
        pull = unit_price * pulls
        price = pull.sum() - pull.cumsum()
        return place_j + pull[:, None] * place_m, step_j - price[:, None] * step_m

    def smoothed(pulls: FloatArray) -> tuple[float, FloatArray]:
        heat_j, value_j, expected_m = 2e-3 * unit_j, 0.0, []
        for term_j, at_m in zip(terms(pulls), (place_m, step_m), strict=True):
            weights = softmax(-term_j / heat_j, axis=1)
            value_j += (term_j.min(axis=1) + heat_j * np.log(weights.max(axis=1))).sum()
            expected_m.append((weights * at_m).sum(axis=1))
        where_m, moves_m = expected_m
        return -value_j / unit_j, -(where_m - moves_m.cumsum() + moves_m) * unit_price / unit_j

    none = np.zeros(len(place_m))
    with one_blas_thread():
        found = minimize(smoothed, none, jac=True, method="L-BFGS-B", options={"maxfun": 60}).x
    return max(
        sum(float(term_j.min(axis=1).sum()) for term_j in terms(pulls)) for pulls in (none, found)
    )


def _serving_j(
    system: System, episode: Episode, ends: Records, axis: FloatArray, edges_m: FloatArray
) -> FloatArray:
    """(slots, cells): at most the oracle's cost, wherever in the cell the UAV is."""
    slots, along_m = len(edges_m), ((ends["position_m"] - episode.uav_start_m) @ axis)[:, None]
    apart_m = np.maximum(edges_m[:, :-1, None] - along_m, along_m - edges_m[:, 1:, None]).clip(0)
    gains = _best_gains(system, episode, ends, apart_m)
    problem = Problem(system.services, episode.task_bits, gains[:, 0], np.zeros(slots))
    if problem.queued:
        return _queued_j(problem, gains)
    task_bits = np.repeat(episode.task_bits, edges_m.shape[1] - 1, axis=0)
    by_cell = gains.reshape(len(task_bits), *gains.shape[2:])
    allocations = optimal_allocations(system.services, by_cell, task_bits, may_miss=True)
    cost_j: FloatArray = allocations["cost_j"].sum(axis=1).reshape(slots, -1)
    return cost_j


def _networked_j(system: System, episode: Episode, ends: Records) -> float:
    """At most the oracle's cost, with every link as short as its UAV's reach allows."""
    (slots, vehicles), uavs = episode.task_bits.shape, len(system.uavs)
    gains = _best_gains(system, episode, ends, np.zeros((slots, 1, 1)))[:, 0]
    by_uav = gains.reshape(slots, uavs, -1, gains.shape[-1])
    by_uav[:, :, vehicles:] = by_uav[:, :, vehicles:].max(axis=2, keepdims=True)
    problem = Problem(
        system.services.copy(), episode.task_bits, by_uav.max(axis=1), np.zeros(slots)
    )
    if problem.queued:
        # With several UAVs, each vehicle is granted the best links of all, and a UAV to itself.
        for service in problem.services if uavs > 1 else ():
            resize_window(service, service["slot_s"])
        return float(_queued_j(problem, problem.gains[:, None]).sum())
    services, slack_j = seated(system, gains, episode.task_bits)
    best = optimal_allocations(services, gains, episode.task_bits.copy(), may_miss=True)
    return max(float(best["cost_j"].sum()) - slack_j, 0.0)


def _best_gains(system: System, episode: Episode, ends: Records, apart_m: FloatArray) -> FloatArray:
    """(slots, cells, links, modes), for links whose ends are at least `apart_m` apart on a map."""
    uav, nodes_m = system.uav, ends["position_m"] - episode.uav_starts_m[system.links["uav"]]
    flown_m = uav["max_speed_mps"] * uav["slot_s"] * np.arange(len(ends))
    beyond_m = np.linalg.norm(nodes_m[..., :2], axis=-1) - flown_m[:, None]
    level_m = np.maximum(apart_m, beyond_m[:, None])
    range_m = np.hypot(level_m, uav["min_altitude_m"])
    node_mps = np.linalg.norm(ends["velocity_mps"], axis=-1)
    drift_mps = node_mps[:, None] + math.hypot(uav["max_speed_mps"], uav["max_climb_mps"])
    shadow = _best_shadows(system, episode, ends, level_m, range_m)
    return best_case_gains(system, range_m, drift_mps, shadow)


def _best_shadows(
    system: System, episode: Episode, ends: Records, level_m: FloatArray, range_m: FloatArray
) -> FloatArray:
    """The most that blockage and fading leave of a link's gain at its least range."""
    uav, links = system.uav, system.links
    clear, blocked = (10 ** (-links[f"{state}_loss_db"] / 10) for state in ("clear", "blocked"))
    climbed_m = uav["max_climb_mps"] * uav["slot_s"] * np.arange(len(ends))[:, None, None]
    top_m = np.minimum(episode.uav_start_m[2] + climbed_m, uav["max_altitude_m"])
    # To gain on a blocked link the UAV must be at least this high, and so further away.
    above_m = level_m * np.tan(np.clip(ends["skyline_rad"][:, None] - BLEND_RAD / 2, 0, np.pi / 2))
    further = np.maximum(np.hypot(level_m, above_m) / range_m, 1.0)
    seen = clear * further ** -links["path_loss_exponent"] * (above_m <= top_m)
    shadow: FloatArray = ends["fading"][:, None] * np.maximum(seen, blocked)
    return shadow


def _queued_j(problem: Problem, gains: FloatArray) -> FloatArray:
    """With a queue, prices on bits untie the slots. These are right for each slot's best cell."""
    cells = np.log(gains[..., 0]).sum(axis=-1).argmax(axis=1)
    problem = dataclasses.replace(problem, gains=gains[np.arange(len(gains)), cells])
    prices = np.array(best_schedule(problem, may_miss=True)[1][..., 0], order="C")
    profit_j = np.zeros(gains.shape[:2])
    _add_profits(problem.services, gains, prices, profit_j)
    paid_j: FloatArray = task_prices_j(problem, prices, may_miss=True).sum(axis=1, keepdims=True)
    return paid_j - profit_j


@kernel
def _add_profits(services: Records, gains: FloatArray, prices: FloatArray, out: FloatArray) -> None:
    for slot in range(len(out)):
        for cell in range(out.shape[1]):
            for k in range(len(services)):
                out[slot, cell] += supply(
                    services[k], gains[slot, cell], prices[slot, k], 0.0
                ).profit_j


@kernel
def _total_gains(links: Records, range_m: FloatArray, out: FloatArray) -> None:
    for i in range(len(out)):
        link = links[i % len(links)]
        out[i] = path_gain(link, range_m[i]) * link.elements[0] * link.elements[1]


def best_case_gains(
    system: System, range_m: FloatArray, drift_mps: FloatArray, shadow: FloatArray
) -> FloatArray:
    """A few λ² for (..., links) whose rate is above that of any link so long and so slow.

    With ψ the phase that couples two elements a and b, H is within |ψ| of a matrix of rank 1, and
    within ψ² / 2 + |ψ - aᵀ∇²b| of one of rank 3. Those errors bound what the later modes hold.
    """
    links = system.links
    ground, uav = system.ground_arrays[links["ground"]], system.uav_arrays[links["uav"]]
    total = np.empty(range_m.shape)
    _total_gains(links, range_m.ravel(), total.reshape(-1))
    total *= shadow
    near_m = np.maximum(range_m - ground["radius_m"] - uav["radius_m"], 1e-6)
    doppler = drift_mps * links["doppler_time_s"] / near_m
    scale = 2 * np.pi / links["wavelength_m"] / near_m
    # The norms of the 2nd, 3rd and 4th derivatives of |x| are 1 / d, 1.155 / d² and 3 / d³.
    second, third = scale * (1 + 1.155 * doppler), scale * (1.155 + 3 * doppler) / near_m
    spreads_m = [
        a["spacing_m"] * np.sqrt((a["length"] ** 2 - 1).sum(axis=-1) / 12) for a in (ground, uav)
    ]
    area_m2 = spreads_m[0] * spreads_m[1]
    peak_rad = second * ground["radius_m"] * uav["radius_m"]
    remainder = area_m2 * (second * peak_rad + third * (ground["radius_m"] + uav["radius_m"])) / 2
    modes = np.minimum(ground["elements"], uav["elements"])
    later = np.minimum(second * area_m2, 1.0) ** 2 * total * (links["model"] == EXACT) * (modes > 1)
    last = np.minimum(remainder**2 * total, later)
    full = links["model"] == FULL_RANK
    last, count = np.where(full, total, last), np.where(full, modes, np.maximum(modes - 3, 1))
    # The many last modes become as few as a float can hold, with the same rate at the top power
    # and more below it.
    snr = links["top_snr_per_gain"]
    nats = count * np.log1p(snr * last / count)
    few = np.ceil(nats / 100 + 1e-9)
    folded = [np.expm1(nats / few) / snr * (mode < few) for mode in range(int(few.max()))]
    gains = np.stack([total * ~full, later / 2, later / 2, *folded], axis=-1)
    return np.ascontiguousarray(np.sort(gains, axis=-1)[..., ::-1])
