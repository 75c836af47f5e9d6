"""(P1) as the paper prints it, in CVXPY: the independent check on the other methods.

Clarabel's tolerances are absolute, so each vehicle and slot is put in units taken from a feasible
allocation of its own. The answer is made exactly feasible and held against the certificate. Where
the gap is still open, that answer gives the units of another attempt.
"""

import functools
import threading
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from uavmec_gym.physics.computing import ALLOCATION
from uavmec_gym.solver.certificate import dual_value_j, phase_gains, phase_weights
from uavmec_gym.solver.linear import (
    fullest_split_bits,
    route_caps_bits,
    route_limits_bits,
    route_loads,
    route_windows_per_bit,
)
from uavmec_gym.solver.problem import Problem
from uavmec_gym.solver.repair import repaired, trimmed
from uavmec_gym.types import FloatArray, Record, Records

_GAP_TOLERANCE = 1e-5
# Clarabel's longest step in each attempt: shorter ones get past the stalls of exponential cones.
_STEP_FRACTIONS = (0.95, 0.9, 0.8, 0.7, 0.5)
# Below this SNR an exponential cone cannot resolve log(1 + x), and x - x² / 2 is as good.
_FAINT_SNR = 1e-3
# The cached programs hold their parameters' values.
_LOCK = threading.Lock()


class _Instance(NamedTuple):
    """One vehicle and slot."""

    service: Record
    task_bits: float
    gains: FloatArray  # (4, modes), per watt
    weights: FloatArray  # (4,)
    loads: FloatArray  # (4, 3)
    caps_bits: FloatArray  # (3,)
    limits_bits: FloatArray  # (3,), in the whole window at full power


def solve_conic(problem: Problem, fullest_bits: FloatArray | None = None) -> Records:
    """(slots, vehicles) of `ALLOCATION`. Each task must be within `fullest_split_bits`."""
    if fullest_bits is None:
        fullest_bits = fullest_split_bits(problem)
    best = repaired(problem, np.zeros(problem.task_bits.shape, ALLOCATION), fullest_bits)
    bound_j, multipliers = np.zeros(best.shape), np.zeros((*best.shape, 6))
    gains, weights, loads = phase_gains(problem), phase_weights(problem), route_loads(problem)
    windows = route_windows_per_bit(problem, problem.services["max_power_w"])
    caps_bits, limits_bits = route_caps_bits(problem), route_limits_bits(problem, windows)
    for step_fraction in _STEP_FRACTIONS:
        unproven = np.argwhere(best["cost_j"] - bound_j > _GAP_TOLERANCE * best["cost_j"])
        if not len(unproven):
            break
        rough = best.copy()
        rough["multipliers"] = multipliers
        for slot, k in unproven:
            own = (slot, k)[-problem.services.ndim :]
            instance = _Instance(
                problem.services[own],
                problem.task_bits[slot, k],
                gains[slot, k],
                weights[own],
                loads[own],
                caps_bits[own],
                limits_bits[slot, k],
            )
            with _LOCK:
                _improve(instance, rough[slot, k], step_fraction)
        allocations = repaired(problem, rough, fullest_bits)
        best = np.where(allocations["cost_j"] < best["cost_j"], allocations, best)
        prices = trimmed(problem, rough["multipliers"])
        value_j = dual_value_j(problem, prices)
        tighter = value_j > bound_j
        bound_j[tighter], multipliers[tighter] = value_j[tighter], prices[tighter]
    best["multipliers"] = multipliers
    return best


class _Link:
    """The right side of one of (26f)-(26i), t Σ log(1 + g E / t), in scaled units.

    With s = g at the unit of power, a mode's term is t log(1 + s) + t log(y / t), where
    y = (t + s E) / (1 + s) is near 1 at any SNR. Equal modes share a cone.
    """

    def __init__(self, cones: int, time: Any, energy: Any) -> None:
        self._linear = cp.Parameter(3, nonneg=True)
        per_time, per_energy, bend = self._linear
        square = cp.Variable()
        self.carried = per_time * time + per_energy * energy - bend * square
        self.constraints = [cp.quad_over_lin(energy, time) <= square]
        if cones:
            self._mix, self._count = cp.Parameter((cones, 2)), cp.Parameter(cones)
            nats = cp.Variable(cones)
            y = self._mix @ cp.hstack([time, energy])
            self.constraints.append(cp.ExpCone(nats, time * np.ones(cones), y))
            self.carried += self._count @ nats

    def set(self, snr: FloatArray, count: FloatArray, unit_nats: float) -> None:
        """Take the distinct modes' SNRs at the unit of power, and how many there are of each."""
        share, strong = count / unit_nats, snr >= _FAINT_SNR
        faint = np.where(strong, 0.0, snr)
        per_time = share[strong] @ np.log1p(snr[strong])
        self._linear.value = np.array([per_time, share @ faint, share @ faint**2 / 2])
        if strong.any():
            self._mix.value = np.stack([1 / (1 + snr), snr / (1 + snr)], axis=1)[strong]
            self._count.value = share[strong]


class _Program:
    """(26a)-(26m) for one vehicle and slot, compiled once for each number of modes."""

    def __init__(self, cones: tuple[int, ...]) -> None:
        self.bits, self.time, self.energy = (cp.Variable(n, nonneg=True) for n in (3, 4, 4))
        self.cpu_cost, self.radio_cost = cp.Parameter(2, nonneg=True), cp.Parameter(4)
        self.task_share, self.cap = cp.Parameter(3), cp.Parameter(3)
        self.radio_time, self.uav_time = cp.Parameter(4), cp.Parameter()
        self.load, self.power_share = cp.Parameter((4, 3)), cp.Parameter(4)
        self.links = [_Link(n, self.time[i], self.energy[i]) for i, n in enumerate(cones)]
        cost = self.cpu_cost @ cp.power(self.bits[:2], 3) + self.radio_cost @ self.energy  # (26a)
        self.priced = [
            self.task_share @ self.bits >= 1,  # (26b)
            self.radio_time @ self.time + self.uav_time * self.bits[1] <= 1,  # (26e)
            self.load @ self.bits <= cp.hstack([link.carried for link in self.links]),  # (26f)-(i)
        ]
        limits = [
            self.bits <= self.cap,  # (26d); its limits on the times follow from (26e)
            cp.multiply(self.power_share, self.energy) <= self.time,  # (26j)-(26m)
            *(constraint for link in self.links for constraint in link.constraints),
        ]
        self.problem = cp.Problem(cp.Minimize(cost), self.priced + limits)


_program = functools.lru_cache(maxsize=256)(_Program)


def _bit_units(instance: _Instance, cost_j: float) -> FloatArray:
    """The most that each route can carry in a allocation that costs no more than `cost_j`."""
    service = instance.service
    least_j_per_bit = instance.weights / (service["bps_per_nat"] * instance.gains.sum(axis=1))
    with np.errstate(divide="ignore"):
        bits = np.minimum(instance.limits_bits, cost_j / (least_j_per_bit @ instance.loads))
        bits[:2] = np.minimum(bits[:2], np.cbrt(cost_j / _cubic_j_per_bit3(service)))
    units: FloatArray = np.minimum(bits, instance.task_bits)
    return units


def _power_units_w(instance: _Instance, known: Record) -> FloatArray:
    """Roughly each phase's best power, at the price of time that the known allocation suggests."""
    gains, weights, window_s = instance.gains, instance.weights, instance.service["window_s"]
    time_price = known["multipliers"][1]
    if time_price == 0:
        # What one more second would save each phase, averaged over the window.
        snr = gains * known["power_w"][:, None]
        saving = (np.log1p(snr) - snr / (1 + snr)).sum(axis=1) / (gains / (1 + snr)).sum(axis=1)
        time_price = (weights * saving) @ known["time_s"] / window_s
    if time_price <= 0:
        time_price = known["cost_j"] / window_s
    target_w = time_price / np.where(weights > 0, weights, 1.0)
    power_w = np.sqrt(2 * target_w / gains[:, 0]) + target_w / (
        2 + np.log1p(target_w * gains[:, 0])
    )
    top_w: FloatArray = instance.service["max_power_w"]
    units_w: FloatArray = np.where(weights > 0, np.minimum(power_w, top_w), top_w)
    return units_w


def _cubic_j_per_bit3(service: Record) -> FloatArray:
    """The weighted coefficients of (24) and (25)."""
    return np.array(
        [
            service["weight"] * service["local_j_per_bit3"],
            service["uav_weight"] * service["uav_j_per_bit3"],
        ]
    )


def _improve(instance: _Instance, allocation: Record, step_fraction: float) -> None:
    """Replace the bits, times and multipliers of a feasible `allocation` by Clarabel's."""
    service, unit_j, window_s = instance.service, allocation["cost_j"], instance.service["window_s"]
    route_bits, power_w = _bit_units(instance, unit_j), _power_units_w(instance, allocation)
    # A phase that can carry nothing gets no modes and a unit that is never used.
    live = instance.loads @ route_bits > 0
    carried_bits = np.where(live, instance.loads @ route_bits, 1.0)
    snrs = instance.gains * power_w[:, None]
    time_s = np.minimum(carried_bits / (service["bps_per_nat"] * np.log1p(snrs).sum(1)), window_s)
    modes = [np.unique(snr, return_counts=True) for snr in snrs * live[:, None]]
    program = _program(tuple(int((snr >= _FAINT_SNR).sum()) for snr, _ in modes))
    for link, (snr, count), rate in zip(program.links, modes, carried_bits / time_s, strict=True):
        link.set(snr, count.astype(float), rate / service["bps_per_nat"])
    program.cpu_cost.value = _cubic_j_per_bit3(service) * route_bits[:2] ** 3 / unit_j
    program.radio_cost.value = np.where(live, instance.weights * power_w * time_s / unit_j, 1.0)
    program.task_share.value = route_bits / instance.task_bits
    # Twice the unit is never reached, so that limit leaves the multipliers as they are.
    caps_bits = np.minimum(instance.caps_bits, 2 * route_bits)
    program.cap.value = np.divide(caps_bits, route_bits, out=np.ones(3), where=route_bits > 0)
    program.uav_time.value = route_bits[1] * service["uav_s_per_bit"] / window_s
    program.radio_time.value = np.where(live, time_s / window_s, 1.0)
    program.load.value = instance.loads * route_bits / carried_bits[:, None]
    program.power_share.value = np.where(live, power_w / service["max_power_w"], 1.0)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # checked by the caller
            program.problem.solve(
                cp.CLARABEL, warm_start=False, max_step_fraction=step_fraction, accept_unknown=True
            )
    except cp.SolverError:
        return
    if program.bits.value is None:
        return
    allocation["local_bits"], allocation["uav_bits"], allocation["grsu_bits"] = (
        program.bits.value * route_bits
    )
    allocation["time_s"] = program.time.value * time_s
    prices = np.hstack([constraint.dual_value for constraint in program.priced])
    allocation["multipliers"] = np.maximum(prices, 0) * [1, 1, *live] * unit_j
    allocation["multipliers"] /= [instance.task_bits, window_s, *carried_bits]
