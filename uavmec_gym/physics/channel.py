"""The element-level line-of-sight channel, eqs. (6)-(11), and its squared singular values.

Phases that belong to one element alone leave singular values as they are. What remains varies
slowly across an array, so a Gauss rule with a few weighted nodes per axis has the same singular
values as all the elements. Where a few do not suffice, the elements themselves are used.
"""

import math

import numpy as np

from uavmec_gym.physics.compiled import allocating_kernel, kernel, record_type
from uavmec_gym.physics.geometry import MAX_NODES
from uavmec_gym.physics.spectrum import ComplexArray, squared_singular_values
from uavmec_gym.physics.vectors import Vector, dot, load, minus, moved, norm
from uavmec_gym.scenario import Scenario
from uavmec_gym.types import FloatArray, Record, Records

EXACT, RANK_1, FULL_RANK = range(3)

# Relative rate error allowed to each of a link's four axes, and to the rank cut: 5e-7 in all.
_RATE_TOLERANCE = 1e-7
# The k-th derivative of the phase grows by at most about this over the range, per order.
_CURVATURE = 1.3

# A row of the link table: its two ends, and the propagation between them.
LINK = record_type(
    [
        ("uav", "i8"),
        ("ground", "i8"),  # the ground nodes are the vehicles, and then the GRSUs
        ("elements", "i8", 2),  # of the ground node's array and of the UAV's
        ("wavelength_m", "f8"),
        ("doppler_time_s", "f8"),
        ("reference_gain", "f8"),
        ("path_loss_exponent", "f8"),
        ("clear_loss_db", "f8"),
        ("blocked_loss_db", "f8"),
        ("top_snr_per_gain", "f8"),  # the most that P / (B N_0 L) can be, in either direction
        ("model", "i8"),
    ]
)

# The ground end of one link in one slot.
END = record_type(
    [("position_m", "f8", 3), ("velocity_mps", "f8", 3), ("skyline_rad", "f8"), ("fading", "f8")]
)


def link_records(scenario: Scenario, ground_arrays: Records, uav_arrays: Records) -> Records:
    """A `LINK` from each UAV in turn to every ground node."""
    radio = scenario.radio
    records = np.zeros(len(uav_arrays) * len(ground_arrays), LINK)
    records["uav"], records["ground"] = np.divmod(np.arange(len(records)), len(ground_arrays))
    records["elements"][:, 0] = ground_arrays["elements"][records["ground"]]
    records["elements"][:, 1] = uav_arrays["elements"][records["uav"]]
    for name in ("wavelength_m", "doppler_time_s", "reference_gain", "path_loss_exponent"):
        records[name] = getattr(radio, name)
    records["model"] = {"exact": EXACT, "rank-1": RANK_1, "full-rank": FULL_RANK}[radio.channel]
    if blockage := radio.blockage:
        records["clear_loss_db"], records["blocked_loss_db"] = blockage[2:]
    return records


@kernel
def path_gain(link: Record, range_m: float) -> float:
    """The power gain between two elements, eqs. (6)-(7)."""
    gain: float = link.reference_gain * range_m**-link.path_loss_exponent
    return gain


@kernel
def link_ray(end: Record, uav_m: Vector, uav_mps: Vector) -> tuple[Vector, Vector]:
    """The UAV's position less the ground end's, and that end's velocity less the UAV's."""
    return minus(uav_m, load(end.position_m)), minus(load(end.velocity_mps), uav_mps)


@allocating_kernel
def link_gains(
    link: Record,
    ground: Record,
    uav: Record,
    offset_m: Vector,
    drift_mps: Vector,
    shadow: float,
    out: FloatArray,
) -> None:
    """Write the squared singular values λ² of G, eq. (11), to `out`: largest first, then zeros.

    `offset_m` and `drift_mps` are from `link_ray`, and `shadow` is from `shadow_gain`.
    `out` holds zeros or an earlier result.
    """
    gain = shadow * path_gain(link, norm(offset_m))
    total = gain * ground.elements * uav.elements
    most = min(ground.elements, uav.elements)
    if link.model == EXACT and most > 1:
        # The rate is at least log(1 + snr), eq. (B.1), and losing a share s of the total gain
        # costs it at most s × snr. The ratio of the two is worst at full power.
        snr = max(total * link.top_snr_per_gain, 1e-300)
        allowed = _RATE_TOLERANCE * math.log1p(snr) / snr
        doppler_m = moved((0.0, 0.0, 0.0), drift_mps, link.doppler_time_s)
        matrix = _matrix(link.wavelength_m, ground, uav, offset_m, doppler_m, allowed)
        modes = squared_singular_values(matrix, allowed, out)
        for i in range(modes):
            out[i] *= gain
    else:
        modes = most if link.model == FULL_RANK else 1
        for i in range(modes):
            out[i] = total / modes
    while modes < len(out) and out[modes] != 0:
        out[modes] = 0.0
        modes += 1


@allocating_kernel
def _matrix(
    wavelength_m: float,
    ground: Record,
    uav: Record,
    offset_m: Vector,
    doppler_m: Vector,
    allowed: float,
) -> ComplexArray:
    """H, eqs. (8)-(10), between the weighted nodes of two arrays."""
    series = np.empty(MAX_NODES + 1)
    geometry = (wavelength_m, offset_m, doppler_m, allowed)
    ground_x = _nodes_needed(ground, 0, uav, geometry, series)
    ground_y = _nodes_needed(ground, 1, uav, geometry, series)
    uav_x = _nodes_needed(uav, 0, ground, geometry, series)
    uav_y = _nodes_needed(uav, 1, ground, geometry, series)
    rows, columns = ground_x * ground_y, uav_x * uav_y
    nodes = np.empty((rows + columns, 4))
    _place_nodes(ground, ground_x, ground_y, (0.0, 0.0, 0.0), nodes[:rows])
    _place_nodes(uav, uav_x, uav_y, offset_m, nodes[rows:])
    pairs = np.empty((3, rows * columns))
    for row in range(rows):
        for column in range(columns):
            ray_m = minus(load(nodes[rows + column]), load(nodes[row]))
            pairs[0, row * columns + column] = dot(ray_m, ray_m)
            pairs[1, row * columns + column] = dot(ray_m, doppler_m)
            pairs[2, row * columns + column] = nodes[row, 3] * nodes[rows + column, 3]
    _phasors(pairs[0], pairs[1], 1 / wavelength_m)
    matrix = np.empty((rows, columns), np.complex128)
    for row in range(rows):
        for column in range(columns):
            real, imaginary, amplitude = load(pairs[:, row * columns + column])
            matrix[row, column] = complex(amplitude * real, amplitude * imaginary)
    return matrix


@kernel
def _phasors(squared_m2: FloatArray, along_m2: FloatArray, per_m: float) -> None:
    """Turn |ray|² and <ray, v T> into the cosine and sine of eq. (8), in place.

    Taylor series at a quarter of the angle, doubled twice: unlike libm's, they vectorise.
    """
    for i in range(len(squared_m2)):
        # (|ray|² + <ray, v T>) / |ray| is the path, eq. (10), plus the Doppler term, eq. (9).
        turns = (squared_m2[i] + along_m2[i]) / math.sqrt(max(squared_m2[i], 1e-300)) * per_m
        x = (turns - np.rint(turns)) * (math.pi / 2)
        x2 = x * x
        sin = 1 / 362880 + x2 * (-1 / 39916800 + x2 * (1 / 6227020800))
        sin = x * (1 + x2 * (-1 / 6 + x2 * (1 / 120 + x2 * (-1 / 5040 + x2 * sin))))
        cos = 1 / 40320 + x2 * (-1 / 3628800 + x2 * (1 / 479001600 - x2 * (1 / 87178291200)))
        cos = 1 + x2 * (-1 / 2 + x2 * (1 / 24 + x2 * (-1 / 720 + x2 * cos)))
        cos, sin = cos * cos - sin * sin, 2 * sin * cos
        squared_m2[i], along_m2[i] = cos * cos - sin * sin, 2 * sin * cos


@kernel
def _nodes_needed(
    array: Record,
    axis: int,
    facing: Record,
    geometry: tuple[float, Vector, Vector, float],
    series: FloatArray,
) -> int:
    """The fewest nodes along `axis` that lose at most the `allowed` share of the link's gain.

    n nodes see polynomials below degree n. What they lose is, to leading order, the n-th Taylor
    coefficient of exp(j × coupled phase) times the rule's residue; `series` bounds the first.
    """
    wavelength_m, offset_m, doppler_m, allowed = geometry
    length: int = array.length[axis]
    range_m = norm(offset_m)
    nearest_m = range_m - array.radius_m - facing.radius_m
    if nearest_m < range_m / 2:
        return length
    wavenumber = 2 * math.pi / wavelength_m
    # The coupled phase's slope along the axis, in rad/m: exact at first order, then bounded.
    steepest = wavenumber * facing.radius_m * (1 + 1.2 * norm(doppler_m) / nearest_m) / nearest_m
    growth = _CURVATURE / nearest_m
    slope = steepest * growth * facing.radius_m
    for other in range(2):
        half_m = facing.spacing_m * (facing.length[other] - 1) / 2
        here, there = load(array.direction[axis]), load(facing.direction[other])
        slope += wavenumber * half_m * abs(bending(here, there, offset_m, range_m, doppler_m))
    series[0] = 1.0
    for n in range(1, min(length, MAX_NODES + 1)):
        total, higher = slope * series[n - 1], steepest
        for k in range(2, n + 1):
            higher *= growth
            total += k * higher * series[n - k]
        series[n] = total / n
        if (series[n] * array.residue[axis, n]) ** 2 <= allowed:
            return n
    return length


@kernel
def bending(a: Vector, b: Vector, offset_m: Vector, range_m: float, doppler_m: Vector) -> float:
    """The second derivative of |ray| + <ray, v T> / |ray| along the unit vectors a and b."""
    per_m = 1 / range_m
    a_out, b_out = dot(a, offset_m) * per_m, dot(b, offset_m) * per_m
    doppler = dot(doppler_m, offset_m) * per_m * (dot(a, b) - 3 * a_out * b_out)
    doppler += dot(a, doppler_m) * b_out + dot(b, doppler_m) * a_out
    return (dot(a, b) - a_out * b_out - doppler * per_m) * per_m


@kernel
def _place_nodes(
    array: Record, along_x: int, along_y: int, centre_m: Vector, out: FloatArray
) -> None:
    """Write each node's position and amplitude to a row of `out`."""
    for i in range(along_x):
        x_m, x_amplitude = _node(array, 0, along_x, i)
        row_m = moved(centre_m, load(array.direction[0]), x_m)
        for j in range(along_y):
            y_m, y_amplitude = _node(array, 1, along_y, j)
            node = out[i * along_y + j]
            node[0], node[1], node[2] = moved(row_m, load(array.direction[1]), y_m)
            node[3] = x_amplitude * y_amplitude


@kernel
def _node(array: Record, axis: int, nodes: int, index: int) -> tuple[float, float]:
    """Place and amplitude of one node. With a node for each element, these are eqs. (2)-(3)."""
    if nodes == array.length[axis]:
        return (index - (nodes - 1) / 2) * array.spacing_m, 1.0
    return array.node[axis, nodes, index] * array.spacing_m, array.amplitude[axis, nodes, index]
