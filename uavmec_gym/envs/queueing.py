"""A vehicle's queue, as its bits by the slots that they have waited. Without a deadline beyond the
slot, it holds only the task that has just arrived."""

from uavmec_gym.physics.compiled import kernel
from uavmec_gym.physics.computing import served_bits
from uavmec_gym.solver.split import ROUNDING
from uavmec_gym.types import FloatArray, Record


@kernel
def arrive(queue: FloatArray, task_bits: float) -> None:
    """Begin a slot: all bits grow older, and a task joins them."""
    for age in range(len(queue) - 1, 0, -1):
        queue[age] = queue[age - 1]
    queue[0] = task_bits


@kernel
def due_bits(queue: FloatArray, slots_left: int, within: int) -> float:
    """The bits that are missed unless they are served `within` so many slots, this one included."""
    bits = 0.0
    for age in range(0 if within >= slots_left else max(len(queue) - within, 0), len(queue)):
        bits += queue[age]
    return bits


@kernel
def even_pace(queue: FloatArray, slots_left: int, mean_bits: float) -> float:
    """What to serve now without knowing the future: the mean task so far and an even share of the
    bits beyond it, but at least what would meet every deadline if each slot served as much."""
    pace = bits = 0.0
    for within in range(1, len(queue) + 1):
        bits += queue[len(queue) - within]
        pace = max(pace, bits / min(within, slots_left))
    return min(max(pace, mean_bits + (bits - mean_bits) / min(len(queue), slots_left)), bits)


@kernel
def depart(
    service: Record, queue: FloatArray, slots_left: int, allocation: Record, out: FloatArray
) -> None:
    """End a slot: serve the oldest bits, as `out` then has them by age, and miss what is due.

    Bits that `allocation` left unserved stay until they are due, so its cost changes.
    """
    left, missed_bits, waiting_bits = served_bits(allocation), 0.0, 0.0
    rounding = 100 * ROUNDING * left
    for age in range(len(queue) - 1, -1, -1):
        out[age] = queue[age] if queue[age] <= left + rounding else max(left, 0.0)
        left -= out[age]
        queue[age] -= out[age]
        if slots_left == 1 or age == len(queue) - 1:
            missed_bits, queue[age] = missed_bits + queue[age], 0.0
        waiting_bits += queue[age]
    allocation.missed_bits = missed_bits
    allocation.cost_j = allocation.mec_j + service.latency_price_j_per_s * allocation.duration_s
    allocation.cost_j += (
        service.miss_price_j_per_bit * missed_bits + service.wait_price_j_per_bit * waiting_bits
    )
