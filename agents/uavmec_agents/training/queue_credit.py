"""What it would have saved to serve more from a queue, found backward along a rollout."""

import numpy as np

from uavmec_gym.envs.state import SlotCosts
from uavmec_gym.types import FloatArray, Records

# The action's square has no slope at zero, where a policy could otherwise get stuck.
_LEAST_ROOT = 0.1


def serving_slopes_j(costs: SlotCosts, services: Records) -> FloatArray:
    """(steps, envs, vehicles): the saving per unit of `serve_share`, if later shares stay the same.

    A bit that is served now costs this slot's marginal price. It saves what it would cost later:
    a part of it is served in the next slot, and the rest waits again.
    """
    price, waiting = costs.marginal_j_per_bit, costs.waiting_bits
    free_bits = costs.early_bits + waiting
    share = np.divide(costs.early_bits, free_bits, out=np.ones_like(waiting), where=free_bits > 0)
    # An episode's last slot leaves nothing waiting, so no price reaches the episode before.
    passed_on = (1 - share) * ~costs.overdue
    now = np.where(costs.missed, services["miss_price_j_per_bit"], price)
    later = now.copy()
    for step in reversed(range(len(price) - 1)):
        rest = passed_on[step + 1] * (later[step + 1] - now[step + 1])
        later[step] = now[step + 1] + rest + services["wait_price_j_per_bit"]
    slopes_j: FloatArray = (later - price) * free_bits * np.sqrt(share).clip(_LEAST_ROOT)
    return slopes_j
