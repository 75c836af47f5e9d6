"""Checks on any answer to (P1), written from the paper and sharing no code with the kernels."""

import dataclasses
import math

import numpy as np

from uavmec_gym.solver.problem import Problem
from uavmec_gym.types import FloatArray, Records


def phase_gains(problem: Problem) -> FloatArray:
    """g_l of eq. (12), per watt: (slots, vehicles, 4 phases, modes)."""
    services, slots = problem.services, np.arange(len(problem.gains))[:, None, None]
    gains: FloatArray = problem.gains[slots, services["link"]] * services["snr_per_w"][..., None]
    return gains


def phase_rates_bps(problem: Problem, gains: FloatArray, power_w: FloatArray) -> FloatArray:
    """Eq. (12) on `phase_gains`, at a power for each phase: (slots, vehicles, 4)."""
    nats = np.log1p(power_w[..., None] * gains).sum(axis=-1)
    rate: FloatArray = problem.services["bps_per_nat"][..., None] * nats
    return rate


def phase_weights(problem: Problem) -> FloatArray:
    """The weight of each radio phase's energy in (26a): (vehicles, 4)."""
    return np.stack([problem.services["weight"], *[problem.services["uav_weight"]] * 3], axis=-1)


def _leaving_bits(allocations: Records, may_miss: bool = True) -> FloatArray:
    served = sum(allocations[f"{route}_bits"] for route in ("local", "uav", "grsu"))
    bits: FloatArray = served + may_miss * allocations["missed_bits"]
    return bits


def _cost_j(problem: Problem, allocations: Records) -> FloatArray:
    """(26a) and every price, from the decisions alone: (slots, vehicles)."""
    services = problem.services
    cpus_j = (
        services["weight"] * services["local_j_per_bit3"] * allocations["local_bits"] ** 3
        + services["uav_weight"] * services["uav_j_per_bit3"] * allocations["uav_bits"] ** 3
    )
    waiting_bits = (problem.task_bits - _leaving_bits(allocations)).cumsum(axis=0) * problem.queued
    cost_j: FloatArray = (
        cpus_j / np.maximum(allocations["duration_s"] / services["slot_s"], 1e-100) ** 2
        + (phase_weights(problem) * allocations["power_w"] * allocations["time_s"]).sum(axis=-1)
        + services["miss_price_j_per_bit"] * allocations["missed_bits"]
        + services["latency_price_j_per_s"] * allocations["duration_s"]
        + services["wait_price_j_per_bit"] * waiting_bits
    )
    return cost_j


def violations(problem: Problem, allocations: Records, may_miss: bool = True) -> dict[str, float]:
    """The worst breach of each constraint, as a share of the task, the window or the top power.

    "26a" is the relative error of the cost that `allocations` state. With a queue, "26b" says that
    no bit leaves it late or before it has come, and shares are of a vehicle's largest task.
    """
    services = problem.services
    local, uav, grsu = (allocations[f"{route}_bits"] for route in ("local", "uav", "grsu"))
    time_s, power_w, ratio = allocations["time_s"], allocations["power_w"], services["output_ratio"]
    cost_j, share = _cost_j(problem, allocations), allocations["duration_s"] / services["slot_s"]
    task, unit_j = problem.task_bits, cost_j
    untimely = task - _leaving_bits(allocations, may_miss)
    if problem.queued:
        task, unit_j, waiting = task.max(axis=0), cost_j.max(axis=0), untimely.cumsum(axis=0)
        due, arrived = problem.queue_limits_bits()
        untimely = np.maximum(waiting - (arrived - due), -waiting)
    task, window_s = np.where(task > 0, task, 1.0), services["window_s"]
    caps = [local - share * services["local_cap_bits"], uav - share * services["uav_cap_bits"]]
    caps.append(grsu - services["grsu_cap_bits"])
    breach = {
        "26a": np.abs(allocations["cost_j"] - cost_j) / np.where(unit_j > 0, unit_j, 1.0),
        "26b": untimely / task,
        "26c": -np.min([local, uav, grsu, allocations["missed_bits"]], axis=0) / task,
        "26d": np.maximum(np.max(caps, axis=0) / task, -time_s.min(axis=-1) / window_s),
        "26e": (time_s.sum(axis=-1) + uav * services["uav_s_per_bit"]) / window_s
        - share.clip(max=1),
    }
    carried = time_s * phase_rates_bps(problem, phase_gains(problem), np.maximum(power_w, 0))
    share = power_w / services["max_power_w"]
    for phase, needed in enumerate([uav + grsu, grsu, ratio * uav, ratio * grsu]):
        breach[f"26{'fghi'[phase]}"] = (needed - carried[..., phase]) / np.maximum(task, needed)
        breach[f"26{'jklm'[phase]}"] = np.maximum(share[..., phase] - 1, -share[..., phase])
    return {
        name: float(np.nan_to_num(breach[name], nan=np.inf).max(initial=0.0))
        for name in sorted(breach)
    }


def dual_value_j(problem: Problem, multipliers: FloatArray, may_miss: bool = False) -> FloatArray:
    """The dual function (A.2) at (slots, vehicles, 6) multipliers: a lower bound on each cost.

    No route gains from more than the whole task, so each is limited to that. The bound then holds
    for any multipliers, also where rounding has them just outside (A.3c).
    """
    services, task_bits = problem.services, problem.task_bits
    multipliers = np.maximum(multipliers, 0.0)  # (A.3b): a negative one would bound nothing
    task, time, uplink, relay, uav_result, grsu_result = np.moveaxis(multipliers, -1, 0)
    ratio, window_s = services["output_ratio"], services["window_s"]

    def least(cubic: FloatArray | float, linear: FloatArray, cap: FloatArray) -> FloatArray:
        """The minimum of cubic × b³ + linear × b, for b from 0 to the cap or the task."""
        with np.errstate(divide="ignore", invalid="ignore"):
            free = np.where(linear < 0, np.sqrt(-linear / (3 * cubic)), 0.0)
        bits = np.minimum(free, np.minimum(cap, task_bits))
        minimum: FloatArray = cubic * bits**3 + linear * bits
        return minimum

    by_uav = time * services["uav_s_per_bit"] + uplink + ratio * uav_result - task
    value: FloatArray = (
        task * task_bits
        - time * window_s
        + least(
            services["weight"] * services["local_j_per_bit3"], -task, services["local_cap_bits"]
        )
        + least(
            services["uav_weight"] * services["uav_j_per_bit3"], by_uav, services["uav_cap_bits"]
        )
        + least(0.0, uplink + relay + ratio * grsu_result - task, services["grsu_cap_bits"])
        + window_s * _radio_terms_w(problem, time, multipliers[..., 2:]).sum(axis=-1)
    )
    if may_miss:
        value += least(0.0, services["miss_price_j_per_bit"] - task, task_bits)
    return value


def _radio_terms_w(problem: Problem, time_price: FloatArray, prices: FloatArray) -> FloatArray:
    """Subproblem (L4) per second of window, with the best power found by bisection."""
    services, gains = problem.services, phase_gains(problem)
    weights = phase_weights(problem)
    worth = prices * services["bps_per_nat"][..., None]
    high = np.broadcast_to(np.log(services["max_power_w"]), prices.shape)
    low = high - 100
    for _ in range(45):
        middle = (low + high) / 2
        slope = (gains / (1 + np.exp(middle)[..., None] * gains)).sum(axis=-1)
        rising = weights > worth * slope
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    power_w = np.exp(high)
    net_w = (
        weights * power_w
        + time_price[..., None]
        - prices * phase_rates_bps(problem, gains, power_w)
    )
    least_w: FloatArray = np.minimum(net_w, 0.0)
    return least_w


def episode_dual_j(problem: Problem, multipliers: FloatArray, may_miss: bool) -> FloatArray:
    """The dual function with a queue or a price of time, whose sum is a lower bound.

    χ_1 is then each slot's price of a bit. A task pays the lowest that it can wait for, and a slot
    gives back what it earns at its price, less the price of its time, unless it stays idle.
    """
    services, prices = problem.services, np.maximum(multipliers[..., 0], 0.0)
    top_bps = phase_rates_bps(problem, phase_gains(problem), services["max_power_w"])
    most_bits = services["local_cap_bits"] + services["window_s"] * top_bps[..., 0]
    endless = dataclasses.replace(problem, task_bits=most_bits)
    profit_j = prices * most_bits - dual_value_j(endless, multipliers)
    profit_j -= services["latency_price_j_per_s"] * services["slot_s"]
    dual_j: FloatArray = task_prices_j(problem, prices, may_miss) - np.maximum(profit_j, 0.0)
    return dual_j


def task_prices_j(problem: Problem, prices: FloatArray, may_miss: bool) -> FloatArray:
    """What each task pays at the lowest of these (slots, vehicles) prices that it can wait for."""
    services = problem.services
    paid = np.minimum(prices, services["miss_price_j_per_bit"]) if may_miss else prices.copy()
    for wait in range(1, services["deadline_slots"].max()):
        later = prices[wait:] + wait * np.atleast_2d(services)[0]["wait_price_j_per_bit"]
        paid[:-wait] = np.minimum(paid[:-wait], later)
    paid_j: FloatArray = paid * problem.task_bits
    return paid_j


def lower_bounds_j(problem: Problem, allocations: Records, may_miss: bool = False) -> FloatArray:
    """The dual function at the multipliers of `allocations`, (slots, vehicles)."""
    dual = episode_dual_j if problem.queued or problem.timed else dual_value_j
    value_j = dual(problem, allocations["multipliers"], may_miss)
    # No cost is negative, so zero is a lower bound too, where slots stand alone.
    return value_j if problem.queued else np.maximum(value_j, 0.0)


def duality_gap(
    problem: Problem,
    allocations: Records,
    may_miss: bool = False,
    bounds_j: FloatArray | None = None,
) -> float:
    """(cost - dual value) / cost in all: how far from optimal `allocations` can be."""
    cost_j = float(_cost_j(problem, allocations).sum())
    if bounds_j is None:
        bounds_j = lower_bounds_j(problem, allocations, may_miss)
    gap = (
        abs(1 - (float(bounds_j.sum()) - problem.slack_j * (not problem.queued)) / cost_j)
        if cost_j != 0
        else 0.0
    )
    return math.inf if math.isnan(gap) else gap
