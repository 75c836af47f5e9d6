"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from uavmec_gym.scenario import Scenario
from uavmec_gym.types import FloatArray

FORMAT_VERSION = 1

Status = Literal["optimal", "inaccurate", "feasible", "infeasible"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """An answer to (P1). What an infeasible problem does not have is None.

    Attributes:
        status: "optimal" (certified to 1e-4 or better), "inaccurate" (not certified), "feasible"
            or "infeasible". "feasible" is the non-optimized scheme, and several UAVs whose
            association is not proven best: in a large fleet, or with a queue.
        mec_j: the energy (26a).
        objective_j: what is minimised: `mec_j`, and the prices of latency and of waiting.
        flight_j: w_U × eq. (4) or (5), over all slots.
        separation_j: what UAVs pay for being too near each other. No other sum includes it.
        wtec_j: `mec_j` + `flight_j`.
        duality_gap: 1 - the dual function at the multipliers / `objective_j`. It covers the
            association too, except with a queue.
        max_task_bits: the largest task that fits every vehicle in every slot.
        tccd_s: the delay of all vehicles and slots, if this split is sent at full power.
        path: for a given path, its `file`, what it was `read_as`, and any `warnings`. The
            files of further UAVs have the same, in a list under `others`.
        infeasible: the most overloaded `vehicle` and `slot`, counted from 1, with its `task_bits`
            and `max_task_bits`, and the `count` of tasks that do not fit.
        split_bits: all bits by route.
        delay_s: `tccd_s` by phase.
        energy_j: unweighted joules of each of the `vehicles`, and of all UAVs' `uav_computing`,
            `uav_radio` and `uav_flight`.
        allocation: (slots, vehicles) arrays of bits, powers, times, multipliers and energies.
            With several UAVs or GRSUs it has each vehicle's `uav` and `grsu`, counted from 1.
        iterations: of the ellipsoid method, for its slowest vehicle and slot.
        history: of the ellipsoid method, by iteration: the lower bound `dual_j` on `mec_j`; the
            upper bound `feasible_j`, the cheapest feasible allocation made from an iterate so far;
            and `primal_j`, the cost at step 4's minimisers, which need not be feasible.
    """

    status: Status
    mec_j: float | None = None
    objective_j: float | None = None
    flight_j: float
    separation_j: float = field(default=0.0, repr=False)
    wtec_j: float | None = None
    duality_gap: float | None = None
    max_task_bits: float
    tccd_s: float | None = None
    method: str
    seed: int
    scenario: Scenario = field(repr=False)
    path: dict[str, Any] | None = field(default=None, repr=False)
    infeasible: dict[str, float] | None = None
    split_bits: dict[str, float] | None = field(default=None, repr=False)
    delay_s: dict[str, float] | None = field(default=None, repr=False)
    energy_j: dict[str, Any] | None = field(default=None, repr=False)
    iterations: int | None = None
    allocation: dict[str, FloatArray] = field(repr=False)
    history: dict[str, FloatArray] | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, as `uavmec solve --json` prints them."""
        plain = {name: _plain(value) for name, value in vars(self).items()}
        return {"version": FORMAT_VERSION} | plain | {"scenario": self.scenario.name}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | float):
        # JSON has no NaN or infinity.
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    return value
