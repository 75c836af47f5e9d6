"""Squared singular values of four complex matrices at once, fast when their rank is low.

An array of complex numbers ends in the axes (real and imaginary part, lane).
"""

from typing import TypeAlias

import numpy as np

from uavmec_gym.physics.compiled import allocating_kernel, kernel
from uavmec_gym.physics.lanes import (
    LANES,
    Lanes,
    Mask,
    any_lane,
    filled,
    fused,
    lane,
    lanes,
    magnitude,
    read,
    root,
    where,
    write,
)
from uavmec_gym.types import FloatArray, Indices

Complex: TypeAlias = tuple[Lanes, Lanes]

# Beyond this rank LAPACK's SVD is the faster.
_MAX_RANK = 40
# A Gram matrix holds nothing below this share of its trace: it is rounding.
_GRAM_PRECISION = 2e-14
# Leaving an off-diagonal entry this small moves a log-determinant by at most as much.
_JACOBI_TOLERANCE = 1e-10


@allocating_kernel
def squared_singular_values(matrices: FloatArray, shapes: Indices, allowed: Lanes) -> FloatArray:
    """(lanes, values), largest first and then zeros. Lane i's matrix has the shape `shapes[i]`,
    and zeros around it.

    Those left out, and the shortfall of the rest, add up to at most `allowed` of the total.
    """
    rows, columns = matrices.shape[:2]
    values, most = np.zeros((LANES, min(rows, columns))), min(_MAX_RANK, rows, columns)
    factor, scratch = np.empty((most, rows, 2, LANES)), np.empty((columns + rows + most, 2, LANES))
    limits = lanes(_least(shapes[0]), _least(shapes[1]), _least(shapes[2]), _least(shapes[3]))
    ranks = _pivoted_cholesky(matrices, limits, allowed, factor, scratch)
    size = int(max(lane(ranks, 0), lane(ranks, 1), lane(ranks, 2), lane(ranks, 3), 0.0))
    gram = np.empty((size, size, 2, LANES))
    _diagonalise(factor, ranks > 0.0, gram)
    for i in range(LANES):
        for j in range(int(lane(ranks, i))):
            _insert(values[i], j, max(gram[j, j, 0, i], 0.0))
        if lane(ranks, i) < 0:
            matrix = np.empty((shapes[i, 0], shapes[i, 1]), np.complex128)
            for row, column in np.ndindex(matrix.shape):
                matrix[row, column] = complex(
                    matrices[row, column, 0, i], matrices[row, column, 1, i]
                )
            for j, value in enumerate(np.linalg.svd(matrix, full_matrices=False)[1]):
                values[i, j] = value**2
    return values


@kernel
def _least(shape: Indices) -> float:
    return float(min(shape[0], shape[1], _MAX_RANK))


@kernel
def _insert(values: FloatArray, count: int, value: float) -> None:
    """Put `value` among the first `count`, which fall."""
    while count > 0 and values[count - 1] < value:
        values[count] = values[count - 1]
        count -= 1
    values[count] = value


@kernel
def _get(entry: FloatArray) -> Complex:
    return read(entry[0]), read(entry[1])


@kernel
def put(entry: FloatArray, real: Lanes, imaginary: Lanes) -> None:
    """Store a complex number."""
    write(entry[0], real)
    write(entry[1], imaginary)


@kernel
def _plus_product(start: Complex, a: Complex, b: Complex) -> Complex:
    """start + a × conj(b)."""
    real, imaginary = fused(a[0], b[0], start[0]), fused(a[1], b[0], start[1])
    return fused(a[1], b[1], real), fused(-a[0], b[1], imaginary)


@kernel
def _inner(left: FloatArray, right: FloatArray) -> Complex:
    # Four sums that do not wait for each other.
    xx = yy = yx = xy = filled(0.0)
    for i in range(len(left)):
        a, b = _get(left[i]), _get(right[i])
        xx, yy = fused(a[0], b[0], xx), fused(a[1], b[1], yy)
        yx, xy = fused(a[1], b[0], yx), fused(a[0], b[1], xy)
    return xx + yy, yx - xy


@kernel
def _pick(column: FloatArray, rows: tuple[int, int, int, int]) -> Complex:
    """Each lane's entry from a row of its own."""
    a, b, c, d = column[rows[0]], column[rows[1]], column[rows[2]], column[rows[3]]
    return lanes(a[0, 0], b[0, 1], c[0, 2], d[0, 3]), lanes(a[1, 0], b[1, 1], c[1, 2], d[1, 3])


@kernel
def _pivoted_cholesky(
    matrices: FloatArray,
    limits: Lanes,
    allowed: Lanes,
    factor: FloatArray,
    scratch: FloatArray,
) -> Lanes:
    """Factor the rows' Gram matrix until `allowed` of its trace is left. The rank, or -1."""
    rows, columns = matrices.shape[:2]
    pivot_row, pivot_factor, remaining = (
        scratch[:columns],
        scratch[columns + rows :],
        scratch[columns:],
    )
    left = ranks = filled(0.0)
    # Rows of equal weight tie for the first pivot, and rounding decides. So that all processors
    # decide alike, nothing up to here is `fused`.
    for i in range(rows):
        squared = filled(0.0)
        for column in range(columns):
            real, imaginary = _get(matrices[i, column])
            squared = squared + (real * real + imaginary * imaginary)
        write(remaining[i, 0], squared)
        left = left + squared
    enough = allowed * left
    for rank in range(len(factor)):
        going = (left > enough) & (ranks < limits) & (allowed >= _GRAM_PRECISION)
        if not any_lane(going):
            break
        largest, at = read(remaining[0, 0]), filled(0.0)
        for i in range(1, rows):
            larger = read(remaining[i, 0]) > largest
            largest, at = where(larger, read(remaining[i, 0]), largest), where(larger, float(i), at)
        pivots = int(lane(at, 0)), int(lane(at, 1)), int(lane(at, 2)), int(lane(at, 3))
        for column in range(columns):
            put(pivot_row[column], *_pick(matrices[:, column], pivots))
        for earlier in range(rank):
            real, imaginary = _pick(factor[earlier], pivots)
            put(pivot_factor[earlier], -real, -imaginary)
        scale = where(going, 1.0 / root(where(going, largest, 1.0)), 0.0)
        left, ranks = filled(0.0), ranks + where(going, 1.0, 0.0)
        for i in range(rows):
            real, imaginary = _inner(matrices[i], pivot_row)
            for earlier in range(rank):
                pair = _get(factor[earlier, i]), _get(pivot_factor[earlier])
                real, imaginary = _plus_product((real, imaginary), *pair)
            put(factor[rank, i], real * scale, imaginary * scale)
            taken = (real * real + imaginary * imaginary) * (scale * scale)
            write(remaining[i, 0], read(remaining[i, 0]) - taken)
            left = left + read(remaining[i, 0])
    return where(left <= enough, ranks, -1.0)


@kernel
def _diagonalise(factor: FloatArray, wanted: Mask, gram: FloatArray) -> None:
    """Leave the eigenvalues of the factor's Gram matrix on the diagonal of `gram`.

    Jacobi's method needs few sweeps on the graded matrix that pivoting leaves.
    """
    size = len(gram)
    for p in range(size):
        for q in range(p, size):
            real, imaginary = _inner(factor[p], factor[q])
            _put_pair(gram, p, q, where(wanted, real, 0.0), where(wanted, imaginary, 0.0))
    for _ in range(60):
        rotated = False
        # Pairs with the same sum share no row, so the processor works on them at the same time.
        for total in range(1, 2 * size - 2):
            for p in range(max(total - size + 1, 0), (total + 1) // 2):
                rotated |= _rotate(gram, p, total - p)
        if not rotated:
            break


@kernel
def _put_pair(gram: FloatArray, p: int, q: int, real: Lanes, imaginary: Lanes) -> None:
    put(gram[q, p], real, -imaginary)
    put(gram[p, q], real, imaginary)


@kernel
def _rotate(gram: FloatArray, p: int, q: int) -> bool:
    """Zero entry (p, q) in the lanes where it matters. Returns whether there are any."""
    (x, y), first, second = _get(gram[p, q]), read(gram[p, p, 0]), read(gram[q, q, 0])
    coupling = x * x + y * y
    matters = coupling > _JACOBI_TOLERANCE * magnitude(first * second)
    if not any_lane(matters):
        return False
    half_gap = (first - second) * 0.5
    length = root(half_gap * half_gap + coupling)
    reach = where(half_gap < 0.0, half_gap - length, half_gap + length)
    slope = where(matters, 1.0 / where(matters, reach, 1.0), 0.0)
    shift = coupling * slope
    cos = 1.0 / root(1.0 + shift * slope)
    sin = x * (slope * cos), y * (slope * cos)
    write(gram[p, p, 0], first + shift)
    write(gram[q, q, 0], second - shift)
    _put_pair(gram, p, q, where(matters, 0.0, x), where(matters, 0.0, y))
    for i in range(len(gram)):
        if i != p and i != q:
            upper, lower = _get(gram[p, i]), _get(gram[q, i])
            up = _plus_product((cos * upper[0], cos * upper[1]), lower, (sin[0], -sin[1]))
            down = _plus_product((cos * lower[0], cos * lower[1]), upper, (-sin[0], -sin[1]))
            _put_pair(gram, p, i, *up)
            _put_pair(gram, q, i, *down)
    return True
