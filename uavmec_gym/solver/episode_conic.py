"""A whole episode with a queue and a price of time in CVXPY: the independent check on `schedule`.

Vehicles share nothing, so each has one program over all slots. It decides how much each slot
serves and for how long. `solve_conic` then makes each slot exactly feasible, which gives the cost.
"""

import dataclasses
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from uavmec_gym.physics.computing import shorten
from uavmec_gym.solver.certificate import phase_gains, phase_weights
from uavmec_gym.solver.conic import solve_conic
from uavmec_gym.solver.linear import fullest_split_bits
from uavmec_gym.solver.problem import Problem
from uavmec_gym.solver.schedule import wait_cost_j
from uavmec_gym.types import FloatArray, Records

# Clarabel's longest step in each attempt. An attempt takes its units from the one before.
_STEP_FRACTIONS = (0.9, 0.8, 0.7, 0.5)
_FAINT_SNR = 1e-4


class _Schedule(NamedTuple):
    """(slots, vehicles) each."""

    served_bits: FloatArray
    missed_bits: FloatArray
    share: FloatArray  # of the slot


def solve_episode_conic(problem: Problem, *, may_miss: bool) -> Records:
    """(slots, vehicles) of `ALLOCATION`, without multipliers. The episode must be feasible."""
    fullest_bits = fullest_split_bits(problem)
    # To begin with, spread every task evenly up to its deadline, as far as it fits.
    due, arrived = problem.queue_limits_bits()
    leaving_bits = np.diff((due + arrived) / 2, axis=0, prepend=0)
    best = _priced(problem, _Schedule(leaving_bits, 0 * due, 1 + 0 * due), fullest_bits, may_miss)
    for k in range(best.shape[1]):
        alone = dataclasses.replace(
            problem, services=problem.services[..., [k]], task_bits=problem.task_bits[:, [k]]
        )
        known, least_j = best[:, [k]], np.inf
        for step_fraction in _STEP_FRACTIONS if known["cost_j"].any() else ():
            if (found := _solve(alone, known, may_miss, step_fraction)) is None:
                continue
            known = _priced(alone, found, fullest_bits[:, [k]], may_miss)
            cost_j = known["cost_j"].sum()
            settled = abs(cost_j - least_j) <= 1e-5 * cost_j
            if cost_j < least_j:
                best[:, [k]], least_j = known, cost_j
            if settled:
                break
    return best


def _priced(
    problem: Problem, rough: _Schedule, fullest_bits: FloatArray, may_miss: bool
) -> Records:
    """The allocations of a schedule, once it is moved exactly within the limits."""
    capacity_bits = fullest_bits.sum(axis=-1)
    left_bits = np.maximum(rough.served_bits + rough.missed_bits, 0).cumsum(axis=0)
    leaving_bits = np.diff(np.clip(left_bits, *problem.queue_limits_bits()), axis=0, prepend=0)
    served_bits = np.clip(leaving_bits - np.maximum(rough.missed_bits, 0), 0, capacity_bits)
    share = np.clip(rough.share, np.maximum(served_bits / capacity_bits, 1e-30), 1)
    plain = problem.with_constants(deadline_slots=1, latency_price_j_per_s=0)
    faster_bits = np.minimum(served_bits / share, capacity_bits)
    allocations = solve_conic(dataclasses.replace(plain, task_bits=faster_bits), fullest_bits)
    services = np.broadcast_to(problem.services, allocations.shape).copy()
    for at in np.ndindex(allocations.shape):
        shorten(services[at], float(share[at]), allocations[at])
    allocations["missed_bits"] = (leaving_bits - served_bits) * may_miss
    allocations["cost_j"] += problem.services["miss_price_j_per_bit"] * allocations["missed_bits"]
    allocations["cost_j"] += wait_cost_j(problem, leaving_bits)
    return allocations


def _solve(problem: Problem, known: Records, may_miss: bool, step: float) -> _Schedule | None:
    """One vehicle's program, in units from the allocations `known`."""
    slots = len(known)
    # Of a vehicle's constants, only its share of the UAV can change from slot to slot.
    shares = np.broadcast_to(problem.services, known.shape)[:, 0]
    service, window_s = shares[0], shares["window_s"]
    unit_bits, unit_j = problem.task_bits.mean(), known["cost_j"].mean()
    gains, weights = phase_gains(problem)[:, 0], phase_weights(problem).reshape(-1, 4)[0]
    # A phase's unit of power is the known one, or else what spends the unit of cost in a window.
    spending_w = unit_j / window_s[:, None] / np.maximum(weights, 1e-30)
    unit_w = np.clip(known["power_w"][:, 0], spending_w / 30, None).clip(max=service["max_power_w"])

    share = cp.Variable(slots, bounds=[0, 1]) if problem.timed else cp.Constant(np.ones(slots))
    local, uav, grsu, missed = (cp.Variable(slots, nonneg=True) for _ in range(4))
    time, energy = (cp.Variable((slots, 4), nonneg=True) for _ in range(2))
    due, arrived = (bits[:, 0] / unit_bits for bits in problem.queue_limits_bits())
    left = cp.cumsum(local + uav + grsu + missed)
    uav_time = cp.multiply(unit_bits * service["uav_s_per_bit"] / window_s, uav)
    constraints = [
        left >= due,
        left <= arrived,
        missed <= arrived * may_miss,
        local <= service["local_cap_bits"] / unit_bits * share,
        uav <= cp.multiply(shares["uav_cap_bits"] / unit_bits, share),
        grsu <= np.minimum(service["grsu_cap_bits"], arrived),
        cp.sum(time, axis=1) + uav_time <= share,
        cp.multiply(unit_w / service["max_power_w"], energy) <= time,
    ]
    cost = (
        cp.sum(cp.multiply(weights * unit_w * window_s[:, None], energy))
        + service["miss_price_j_per_bit"] * may_miss * unit_bits * cp.sum(missed)
        + service["latency_price_j_per_s"] * service["slot_s"] * cp.sum(share)
        + service["wait_price_j_per_bit"] * unit_bits * cp.sum(arrived - left)
    ) / unit_j
    for bits, name, weight in ((local, "local", "weight"), (uav, "uav", "uav_weight")):
        if (cubic := service[weight] * shares[f"{name}_j_per_bit3"] / unit_j).any():
            # Eqs. (24) and (25) with T for τ: spent ≥ cubic × bits³ / share².
            spent = cp.Variable(slots)
            scaled = cp.multiply(np.cbrt(cubic) * unit_bits, bits)
            constraints.append(cp.PowCone3D(spent, share, scaled, 1 / 3))
            cost += cp.sum(spent)
    ratio, unit_nats = service["output_ratio"], unit_bits / (service["bps_per_nat"] * window_s)
    for phase, bits in enumerate((uav + grsu, grsu, ratio * uav, ratio * grsu)):
        t, e, snrs = time[:, phase], energy[:, phase], gains[:, phase] * unit_w[:, phase, None]
        strong = snrs.max(axis=0) >= _FAINT_SNR
        nats = cp.multiply(snrs[:, ~strong].sum(axis=1), e)
        for snr, count in zip(
            *np.unique(snrs[:, strong].T, axis=0, return_counts=True), strict=True
        ):
            # t log(1 + snr e / t), written so that the cone's arguments are alike at any SNR.
            mixed = cp.multiply(1 / (1 + snr), t) + cp.multiply(snr / (1 + snr), e)
            nats += count * (cp.multiply(np.log1p(snr), t) - cp.rel_entr(t, mixed))
        constraints.append(bits <= cp.multiply(1 / unit_nats, nats))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # priced by the caller
            program = cp.Problem(cp.Minimize(cost), constraints)
            program.solve(cp.CLARABEL, max_step_fraction=step, accept_unknown=True)
    except cp.SolverError:
        return None
    if local.value is None:
        return None
    parts = unit_bits * (local + uav + grsu), unit_bits * may_miss * missed, share
    return _Schedule(*(np.reshape(part.value, (slots, 1)) for part in parts))
