"""The score. Each gap is a ratio of means over the same episodes, and NaN where it has no meaning.

The functions take arrays of means, so that one call scores every resample of a bootstrap.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from uavmec_gym.types import FloatArray

Columns = Mapping[str, FloatArray]

# The parts of the cost that are prices and not energy. Separation belongs to the paths.
_SERVICE_PRICE_KEYS = ("miss_cost_j", "latency_cost_j", "wait_cost_j")
PRICE_KEYS = (*_SERVICE_PRICE_KEYS, "separation_cost_j")
SERVED_KEYS = ("local_bits", "uav_bits", "grsu_bits")

# An excess below this share of the floor is within the tolerance of the planner's search.
_NEGLIGIBLE_SHARE = 1e-6
_NEGLIGIBLE_J = 1e-15
# The oracle is optimal to this share of its cost, so a smaller loss is rounding.
_ORACLE_TOLERANCE = 1e-8


def means(totals: Columns) -> dict[str, FloatArray]:
    """The mean of each column over its episodes."""
    return {key: np.asarray(column.mean()) for key, column in totals.items()}


def defined(value: ArrayLike) -> float | None:
    """A plain number, or None in place of NaN."""
    number = float(np.asarray(value))
    return number if math.isfinite(number) else None


def penalty_j(columns: Columns) -> FloatArray:
    """Cost that is not energy."""
    return _paid_j(columns, PRICE_KEYS)


def served_bits(columns: Columns) -> FloatArray:
    """The bits on all routes."""
    return np.asarray(sum(columns.get(key, np.nan) for key in SERVED_KEYS))


def latency_s(bit_seconds: FloatArray, bits: FloatArray) -> FloatArray:
    """The mean latency of served bits, from the sum over them. With none, there is no latency."""
    return _ratio(bit_seconds, bits, 0.0)


def latency_p95_s(latencies_s: FloatArray, bits: FloatArray) -> float:
    """The latency that 95% of the served bits do not exceed."""
    if not bits.sum() > 0:
        return math.nan
    return float(np.quantile(latencies_s, 0.95, weights=bits, method="inverted_cdf"))


def split_gap(mean: Columns) -> FloatArray:
    """The cost of serving the tasks, over the oracle's on the policy's own path, minus 1."""
    gap = _ratio(_service_j(mean), mean["oracle_cost_j"], _NEGLIGIBLE_J) - 1
    return np.where(np.abs(gap) < _ORACLE_TOLERANCE, 0.0, gap)


def losses_j(mean: Columns, planner_j: FloatArray) -> dict[str, FloatArray]:
    """The cost above the planner's, in the parts that paths, association and splits cause."""
    above_oracle_j = _service_j(mean) - mean["oracle_cost_j"]
    association_j = _paid_j(mean, ["association_loss_j"])
    parts_j = {
        "path_loss_j": mean["cost_j"] - above_oracle_j - planner_j,
        "association_loss_j": association_j,
        "split_loss_j": above_oracle_j - association_j,
    }
    rounding_j = _ORACLE_TOLERANCE * mean["cost_j"]
    return {key: np.where(np.abs(own) < rounding_j, 0.0, own) for key, own in parts_j.items()}


def excess_gap(cost_j: ArrayLike, planner_j: ArrayLike, floor_j: float) -> FloatArray:
    """Cost above the least possible flight energy, over the planner's, minus 1."""
    negligible_j = max(_NEGLIGIBLE_SHARE * floor_j, _NEGLIGIBLE_J)
    return _ratio(np.subtract(cost_j, floor_j), np.subtract(planner_j, floor_j), negligible_j) - 1


def missed_share(mean: Columns) -> FloatArray:
    """Missed bits over task bits. With no tasks, none are missed."""
    return np.nan_to_num(_ratio(mean["missed_bits"], mean["task_bits"], 0.0))


def _service_j(mean: Columns) -> FloatArray:
    return mean["mec_j"] + _paid_j(mean, _SERVICE_PRICE_KEYS)


def _paid_j(columns: Columns, keys: Iterable[str]) -> FloatArray:
    """Results from before a part of the cost existed paid none of it."""
    return np.asarray(sum(np.nan_to_num(columns.get(key, 0.0)) for key in keys))


def _ratio(top: FloatArray, bottom: FloatArray, negligible: float) -> FloatArray:
    return np.asarray(top / np.where(bottom > negligible, bottom, np.nan))
