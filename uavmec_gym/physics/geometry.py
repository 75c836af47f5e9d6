"""Rotated planar arrays, eqs. (1)-(3), and the Gauss rules that stand in for their elements."""

import functools
import math

import numpy as np

from uavmec_gym.physics.compiled import record_type
from uavmec_gym.scenario import Scenario
from uavmec_gym.types import FloatArray, Records

MAX_NODES = 24

# One planar array. Leading axes of size 2 are its x and y axes.
ARRAY = record_type(
    [
        ("elements", "i8"),
        ("length", "i8", 2),  # elements along each axis
        ("direction", "f8", (2, 3)),  # unit vector of each axis, in the global frame
        ("spacing_m", "f8"),
        ("radius_m", "f8"),  # centre to corner
        ("node", "f8", (2, MAX_NODES + 1, MAX_NODES)),  # [axis, n]: n nodes, in spacings
        ("amplitude", "f8", (2, MAX_NODES + 1, MAX_NODES)),  # root of each node's weight
        ("residue", "f8", (2, MAX_NODES + 1)),  # rms of what n nodes cannot see of x^n, in m^n
    ]
)


def rotation(slant_rad: float, downtilt_rad: float, bearing_rad: float) -> FloatArray:
    """R = R_X R_Y R_Z, eq. (1)."""
    (cx, cy, cz), (sx, sy, sz) = (
        f([slant_rad, downtilt_rad, bearing_rad]) for f in (np.cos, np.sin)
    )
    about_x = np.array([[1, 0, 0], [0, cx, -sx], [0, sx, cx]])
    about_y = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    about_z = np.array([[cz, -sz, 0], [sz, cz, 0], [0, 0, 1]])
    matrix: FloatArray = about_x @ about_y @ about_z
    return matrix


@functools.cache
def _gauss_rules(length: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Nodes, amplitudes and residues of the Gauss rules for a sum over `length` elements.

    Golub and Welsch's method, on the recurrence of the discrete Chebyshev polynomials.
    """
    most = min(length - 1, MAX_NODES)
    degree = np.arange(1.0, most + 1)
    steps = np.sqrt(degree**2 * (length**2 - degree**2) / (4 * (4 * degree**2 - 1)))
    nodes, amplitudes = np.zeros((2, MAX_NODES + 1, MAX_NODES))
    residues = np.zeros(MAX_NODES + 1)
    residues[1 : most + 1] = np.cumprod(steps)
    for n in range(1, most + 1):
        nodes[n, :n], vectors = np.linalg.eigh(np.diag(steps[: n - 1], -1))
        amplitudes[n, :n] = math.sqrt(length) * np.abs(vectors[0])
    return nodes, amplitudes, residues


def array_records(scenario: Scenario, **counts: int) -> Records:
    """The `ARRAY` of each node, for so many of each kind: `vehicle`, `grsu` or `uav`."""
    nodes = [(node, index) for node, count in counts.items() for index in range(count)]
    records = np.zeros(len(nodes), ARRAY)
    for record, (node, index) in zip(records, nodes, strict=True):
        setting = functools.partial(scenario.arrays.of, node, index=index)
        rows, columns = setting("rows"), setting("columns")
        spacing_m = setting("spacing_wavelengths") * scenario.radio.wavelength_m
        angles_rad = (setting(key) for key in ("slant_rad", "downtilt_rad", "bearing_rad"))
        record["elements"], record["length"] = rows * columns, (rows, columns)
        record["direction"] = rotation(*angles_rad).T[:2]
        record["spacing_m"] = spacing_m
        record["radius_m"] = spacing_m * math.hypot(rows - 1, columns - 1) / 2
        for axis, length in enumerate((rows, columns)):
            record["node"][axis], record["amplitude"][axis], residues = _gauss_rules(length)
            record["residue"][axis] = residues * spacing_m ** np.arange(MAX_NODES + 1)
    return records
