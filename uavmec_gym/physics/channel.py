"""The element-level line-of-sight channel, eqs. (6)-(11), and its squared singular values.

Phases that belong to one element alone leave singular values as they are. What remains varies
slowly across an array, so a Gauss rule with a few weighted nodes per axis has the same singular
values as all the elements. Where a few do not suffice, the elements themselves are used.
"""

import math

import numpy as np

from uavmec_gym.physics.compiled import allocating_kernel, kernel, record_type
from uavmec_gym.physics.geometry import MAX_NODES
from uavmec_gym.physics.lanes import LANES, Lanes, larger, read, root, write
from uavmec_gym.physics.series import phasor
from uavmec_gym.physics.spectrum import put, squared_singular_values, workspace
from uavmec_gym.physics.vectors import Vector, dot, load, minus, moved, norm, store
from uavmec_gym.scenario import Scenario
from uavmec_gym.types import FloatArray, Indices, Record, Records

EXACT, RANK_1, FULL_RANK = range(3)

# Relative rate error allowed to each of a link's four axes, and to the rank cut: 5e-7 in all.
_RATE_TOLERANCE = 1e-7
# Sorting moves a ray by at most so many places, so that its time stays linear.
_FURTHEST = 64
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

# A link whose matrix is still to be computed.
RAY = record_type(
    [
        ("at", "i8"),  # the slot or env whose gains it belongs to
        ("row", "i8"),  # of the link table
        ("offset_m", "f8", 3),
        ("doppler_m", "f8", 3),  # v T
        ("gain", "f8"),  # between two elements
        ("allowed", "f8"),  # the share of the gain that each approximation may lose
        ("nodes", "i8", (2, 2)),  # of the ground's array and the UAV's, along x and y
        ("entries", "i8"),  # of its matrix
        ("series", "f8", MAX_NODES + 1),  # scratch space
    ]
)

# A node of an array in each lane.
_NODE = record_type([(name, "f8", LANES) for name in ("x", "y", "z", "amplitude")])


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


@kernel
def begin_link(
    link: Record,
    ground: Record,
    uav: Record,
    offset_m: Vector,
    drift_mps: Vector,
    shadow: float,
    ray: Record,
    out: FloatArray,
) -> bool:
    """Begin to write the squared singular values λ² of G, eq. (11): largest first, then zeros.

    If they need the matrix, this fills `ray` for `finish_links` and returns True. `offset_m` and
    `drift_mps` are from `link_ray`, and `shadow` is from `shadow_gain`. `out` holds zeros or an
    earlier result.
    """
    for i in range(len(out)):
        if out[i] == 0:
            break
        out[i] = 0.0
    ray.gain = shadow * path_gain(link, norm(offset_m))
    total = ray.gain * ground.elements * uav.elements
    most = min(ground.elements, uav.elements)
    if link.model != EXACT or most == 1:
        modes = most if link.model == FULL_RANK else 1
        for i in range(modes):
            out[i] = total / modes
        return False
    # The rate is at least log(1 + snr), eq. (B.1), and losing a share s of the total gain
    # costs it at most s × snr. The ratio of the two is worst at full power.
    snr = max(total * link.top_snr_per_gain, 1e-300)
    ray.allowed = _RATE_TOLERANCE * math.log1p(snr) / snr
    doppler_m = moved((0.0, 0.0, 0.0), drift_mps, link.doppler_time_s)
    store(ray.offset_m, offset_m)
    store(ray.doppler_m, doppler_m)
    geometry = link.wavelength_m, offset_m, doppler_m, ray.allowed
    _count_nodes(ground, uav, geometry, ray.series, ray.nodes[0])
    _count_nodes(uav, ground, geometry, ray.series, ray.nodes[1])
    ray.entries = _side(ray, 0) * _side(ray, 1)
    return True


@allocating_kernel
def finish_links(
    links: Records, ground_arrays: Records, uav_arrays: Records, rays: Records, out: FloatArray
) -> None:
    """Write each ray's row of `out`, which is (slots or envs, links, modes).

    Four rays take as long as their largest matrix, so those of like size go together.
    """
    order, own = _by_size(rays), np.empty((7, LANES))
    for first in range(0, len(rays), LANES):
        chosen, rows, columns = order[first : first + LANES], 0, 0
        own.fill(0.0)
        for i, index in enumerate(chosen):
            ray = rays[index]
            rows, columns = max(rows, _side(ray, 0)), max(columns, _side(ray, 1))
            own[0, i], own[1, i], own[2, i] = load(ray.doppler_m)
            own[3, i], own[4, i] = 1 / links[ray.row].wavelength_m, ray.allowed
            own[5, i], own[6, i] = _side(ray, 0), _side(ray, 1)
        nodes, work = np.zeros(rows + columns, _NODE), workspace(rows, columns)
        for i, index in enumerate(chosen):
            ray, link = rays[index], links[rays[index].row]
            _place_nodes(ground_arrays[link.ground], ray.nodes[0], (0.0, 0.0, 0.0), nodes, i)
            _place_nodes(uav_arrays[link.uav], ray.nodes[1], load(ray.offset_m), nodes[rows:], i)
        doppler_m = read(own[0]), read(own[1]), read(own[2])
        _matrices(nodes[:rows], nodes[rows:], doppler_m, read(own[3]), work)
        values = squared_singular_values(work, (read(own[5]), read(own[6])), read(own[4]))
        for i, index in enumerate(chosen):
            ray = rays[index]
            for mode in range(min(_side(ray, 0), _side(ray, 1))):
                out[ray.at, ray.row, mode] = values[i, mode] * ray.gain


@allocating_kernel
def _by_size(rays: Records) -> Indices:
    """About the order in which their matrices shrink. NumPy's sort takes seconds to compile."""
    order = np.empty(len(rays), np.int64)
    for i, ray in enumerate(rays):
        place = i
        while place > max(i - _FURTHEST, 0) and rays[order[place - 1]].entries < ray.entries:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    return order


@kernel
def _side(ray: Record, side: int) -> int:
    """The rows or the columns of a ray's matrix."""
    nodes: int = ray.nodes[side, 0] * ray.nodes[side, 1]
    return nodes


@kernel
def _place_m(node: Record) -> Vector:
    return read(node.x), read(node.y), read(node.z)


@kernel
def _matrices(ground: Records, uav: Records, doppler_m: Vector, per_m: Lanes, out: Records) -> None:
    """H, eqs. (8)-(10), between the weighted nodes of two arrays."""
    # Two short loops overlap in the processor better than one long one.
    for row in range(len(ground)):
        ground_m, entries = _place_m(ground[row]), out[row]
        for column in range(len(uav)):
            ray_m = minus(_place_m(uav[column]), ground_m)
            squared_m2 = dot(ray_m, ray_m)
            length_m = root(larger(squared_m2, 1e-300))
            # (|ray|² + <ray, v T>) / |ray| is the path, eq. (10), plus the Doppler term, eq. (9).
            write(entries[column].re, (squared_m2 + dot(ray_m, doppler_m)) / length_m * per_m)
    for row in range(len(ground)):
        weight, entries = read(ground[row].amplitude), out[row]
        for column in range(len(uav)):
            cos, sin = phasor(read(entries[column].re))
            amplitude = weight * read(uav[column].amplitude)
            put(entries[column], amplitude * cos, amplitude * sin)


@kernel
def _count_nodes(
    array: Record,
    facing: Record,
    geometry: tuple[float, Vector, Vector, float],
    series: FloatArray,
    out: Indices,
) -> None:
    """Write the fewest nodes along each axis that lose at most the `allowed` share of the gain.

    n nodes see polynomials below degree n. What they lose is, to leading order, the n-th Taylor
    coefficient of exp(j × coupled phase) times the rule's residue; `series` bounds the first.
    """
    wavelength_m, offset_m, doppler_m, allowed = geometry
    out[0], out[1], range_m = array.length[0], array.length[1], norm(offset_m)
    nearest_m = range_m - array.radius_m - facing.radius_m
    if nearest_m < range_m / 2:
        return
    wavenumber, per_m = 2 * math.pi / wavelength_m, 1 / nearest_m
    # The coupled phase's slope along an axis, in rad/m: exact at first order, then bounded.
    steepest = wavenumber * facing.radius_m * (1 + 1.2 * norm(doppler_m) * per_m) * per_m
    growth, series[0] = _CURVATURE * per_m, 1.0
    for axis in range(2):
        slope = steepest * growth * facing.radius_m
        for other in range(2):
            half_m = facing.spacing_m * (facing.length[other] - 1) / 2
            here, there = load(array.direction[axis]), load(facing.direction[other])
            slope += wavenumber * half_m * abs(bending(here, there, offset_m, range_m, doppler_m))
        for n in range(1, min(out[axis], MAX_NODES + 1)):
            total, higher = slope * series[n - 1], steepest
            for k in range(2, n + 1):
                higher *= growth
                total += k * higher * series[n - k]
            series[n] = total * (1 / n)
            if (series[n] * array.residue[axis, n]) ** 2 <= allowed:
                out[axis] = n
                break


@kernel
def bending(a: Vector, b: Vector, offset_m: Vector, range_m: float, doppler_m: Vector) -> float:
    """The second derivative of |ray| + <ray, v T> / |ray| along the unit vectors a and b."""
    per_m = 1 / range_m
    a_out, b_out = dot(a, offset_m) * per_m, dot(b, offset_m) * per_m
    doppler = dot(doppler_m, offset_m) * per_m * (dot(a, b) - 3 * a_out * b_out)
    doppler += dot(a, doppler_m) * b_out + dot(b, doppler_m) * a_out
    return (dot(a, b) - a_out * b_out - doppler * per_m) * per_m


@kernel
def _place_nodes(array: Record, counts: Indices, centre_m: Vector, out: Records, at: int) -> None:
    """Write each node's position and amplitude to the lane `at` of `out`."""
    along_x, along_y = counts[0], counts[1]
    for i in range(along_x):
        x_m, x_amplitude = _node(array, 0, along_x, i)
        row_m = moved(centre_m, load(array.direction[0]), x_m)
        for j in range(along_y):
            y_m, y_amplitude = _node(array, 1, along_y, j)
            node = out[i * along_y + j]
            node.x[at], node.y[at], node.z[at] = moved(row_m, load(array.direction[1]), y_m)
            node.amplitude[at] = x_amplitude * y_amplitude


@kernel
def _node(array: Record, axis: int, nodes: int, index: int) -> tuple[float, float]:
    """Place and amplitude of one node. With a node for each element, these are eqs. (2)-(3)."""
    if nodes == array.length[axis]:
        return (index - (nodes - 1) / 2) * array.spacing_m, 1.0
    return array.node[axis, nodes, index] * array.spacing_m, array.amplitude[axis, nodes, index]
