"""The claims of Remarks 1 and 2, and the one that precedes Lemma 1."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from uavmec_baselines.paper.claim import Claim, claim, falls, listed, rises
from uavmec_baselines.paper.table_one import Changes, column_sum, solved, total
from uavmec_gym.physics.computing import UPLINK
from uavmec_gym.physics.rates import capacity_nats
from uavmec_gym.solver.closed_forms import cpu_bits
from uavmec_gym.solver.problem import Problem, build_problem
from uavmec_gym.traffic.episodes import draw_episode

# Table I's optimum computes nothing on the UAV, so claims on the UAV's bits are tried here.
_NO_GRSU = {"offload.routes": "local+uav", "task.bits": 2e5}
_BOUNDS = ({"radio.channel": "rank-1"}, {"radio.channel": "full-rank"})
_WEIGHTS = (0.5, 1, 2)


def remark_claims() -> Iterator[Claim]:
    """In the paper's order."""
    yield from _splits()
    yield from _powers()


def powers_at_one_price_w(elements: int = 36) -> tuple[float, float]:
    """The roots of eq. (32) on a rank-1 and a full-rank channel, found numerically.

    Both are for vehicle 1 in slot 1, at the χ_3 of the optimum on 36 elements of rank 1.
    """
    price = solved(_BOUNDS[0]).allocation["chi_3"][0, 0]

    def root_w(changes: Changes) -> float:
        problem = _problem({**changes, "arrays.elements": elements})
        vehicle, gains = problem.services[0], problem.gains[0]

        def slope(power_w: float) -> float:
            nats_per_w = capacity_nats(vehicle, UPLINK, gains, power_w)[1]
            return float(vehicle["weight"] - price * vehicle["bps_per_nat"] * nats_per_w)

        return float(brentq(slope, 0, vehicle["max_power_w"][UPLINK], xtol=1e-15))

    return root_w(_BOUNDS[0]), root_w(_BOUNDS[1])


def _problem(changes: Changes) -> Problem:
    scenario = solved(changes).scenario
    return build_problem(scenario, draw_episode(scenario, 0))


def _share(route: str, changes: Changes) -> float:
    return column_sum(f"{route}_bits", changes) / column_sum("task_bits", changes)


def _mean_power_w(changes: Changes) -> float:
    return float(solved(changes).allocation["uplink_power_w"].mean())


def _splits() -> Iterator[Claim]:
    offloaded = 1 - _share("local", {"task.bits": 1e5})
    tiny = 1 - _share("local", {"task.bits": 300})
    yield claim(
        "Section IV",
        "A vehicle should offload only if local computing would miss the deadline.",
        f"0.1 Mbit fits on board, yet the optimum offloads {offloaded:.1%} of it.",
        offloaded == 0,
        f"It holds for very small tasks: of 300 bits, {tiny:.0%} are offloaded.",
    )
    shares = [_share("local", {"vehicles.energy_weight": w}) for w in _WEIGHTS]
    yield claim(
        "Remark 1",
        "A vehicle with a greater weight computes less locally.",
        f"{listed(shares, '.2%')} at the weights {listed(_WEIGHTS)}.",
        falls(shares),
    )
    weights = (0.05, 0.1, 0.2)
    shares = [_share("uav", _NO_GRSU | {"uav.energy_weight": w}) for w in weights]
    yield claim(
        "Remark 1",
        "A UAV with a greater weight computes less.",
        f"0.2 Mbit and no GRSU: {listed(shares, '.1%')} at the weights {listed(weights)}.",
        falls(shares),
    )
    ratios = (0.2, 0.8, 3)
    shares = [_share("uav", _NO_GRSU | {"task.output_ratio": ratio}) for ratio in ratios]
    yield claim(
        "Remark 1",
        "The UAV computes less as the output ratio ξ rises.",
        f"0.2 Mbit and no GRSU: {listed(shares, '.2%')} at ξ = {listed(ratios)}.",
        falls(shares),
    )
    tasks = {"task.bits": [300, 5e3, 5e5]}
    allocation, vehicle = solved(tasks).allocation, _problem(tasks).services[0]
    cubic, cap_bits = vehicle["weight"] * vehicle["local_j_per_bit3"], vehicle["local_cap_bits"]
    own_bits = np.array([cpu_bits(price, cubic, cap_bits) for price in allocation["chi_1"].flat])
    offloads = (allocation["uav_bits"] + allocation["grsu_bits"]).ravel() > 0
    agrees = offloads == (allocation["task_bits"].ravel() > own_bits * (1 + 1e-9))
    yield claim(
        "Remark 1",
        "A vehicle offloads as far as its task exceeds the local bits of eq. (29).",
        f"True of {agrees.sum()} of {agrees.size} tasks from 300 bits to 0.5 Mbit, of which "
        f"{offloads.sum()} are offloaded.",
        agrees,
    )


def _powers() -> Iterator[Claim]:
    sizes = (16, 36, 64)
    rank_1_w, full_rank_w = np.transpose([powers_at_one_price_w(n) for n in sizes])
    yield claim(
        "Remark 2",
        "The full-rank power is linear in the rank-1 power.",
        f"At one multiplier their ratio is {listed(full_rank_w / rank_1_w)} with {listed(sizes)} "
        "elements.",
        np.isclose(full_rank_w / rank_1_w, sizes),
    )
    optimal_w = [_mean_power_w(bound) for bound in _BOUNDS]
    yield claim(
        "Remark 2",
        "The optimal rank-1 power is at most the full-rank power.",
        f"At the two optima the means are {listed(np.multiply(optimal_w, 1e3))} mW.",
        [optimal_w[0] <= optimal_w[1], rank_1_w[1] <= full_rank_w[1]],
        f"It holds at one multiplier ({rank_1_w[1] * 1e3:.3g} and {full_rank_w[1] * 1e3:.3g} mW), "
        "but the two optima have different ones.",
    )
    cases = [_BOUNDS[1] | {"arrays.elements": n} for n in sizes]
    optimal_w, energy_j = [*map(_mean_power_w, cases)], [total("mec_j", case) for case in cases]
    yield claim(
        "Remark 2",
        "With more elements, the full-rank power and the energy rise.",
        f"{listed(np.multiply(optimal_w, 1e3))} mW and {listed(energy_j, '.2g')} J with "
        f"{listed(sizes)} elements.",
        [*rises(optimal_w), *rises(energy_j), *rises(full_rank_w)],
        f"The power does rise at one multiplier ({listed(full_rank_w * 1e3)} mW), but the optimal "
        "multiplier falls faster, and the energy with it.",
    )
    allocations = [solved({"vehicles.energy_weight": w}).allocation for w in _WEIGHTS]
    power_mw = [allocation["uplink_power_w"].mean() * 1e3 for allocation in allocations]
    sent_mj = [
        (allocation["uplink_power_w"] * allocation["uplink_time_s"]).sum() * 1e3
        for allocation in allocations
    ]
    yield claim(
        "Remark 2",
        "A vehicle with a greater weight sends with less power and energy.",
        f"{listed(power_mw)} mW and {listed(sent_mj)} mJ at the weights {listed(_WEIGHTS)}.",
        [*falls(power_mw), *falls(sent_mj)],
    )
