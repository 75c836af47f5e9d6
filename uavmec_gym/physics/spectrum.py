"""Squared singular values of four complex matrices at once, fast when their rank is low."""

from typing import TypeAlias

import numpy as np

from uavmec_gym.physics.compiled import allocating_kernel, inlined_kernel, kernel, record_type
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
    smaller,
    where,
    write,
)
from uavmec_gym.types import FloatArray, Record, Records

# A complex number in each lane. A record's size is known to the compiler, and an axis' is not.
ENTRY = record_type([("re", "f8", LANES), ("im", "f8", LANES)])
Complex: TypeAlias = tuple[Lanes, Lanes]

# Beyond this rank LAPACK's SVD is the faster.
_MAX_RANK = 40
# A Gram matrix holds nothing below this share of its trace: it is rounding.
_GRAM_PRECISION = 2e-14
# Leaving an off-diagonal entry this small moves a log-determinant by at most as much.
_JACOBI_TOLERANCE = 1e-10


@allocating_kernel
def workspace(rows: int, columns: int) -> Records:
    """An array of `ENTRY` that begins with room for matrices of this size."""
    return np.empty((rows + 1, columns + min(_MAX_RANK, rows, columns) + 1), ENTRY)


@allocating_kernel
def squared_singular_values(
    work: Records, shapes: tuple[Lanes, Lanes], allowed: Lanes
) -> FloatArray:
    """(lanes, values), largest first and then zeros. `work` is a `workspace` in which each lane
    has a matrix of its shape, and zeros around it.

    Those left out, and the shortfall of the rest, add up to at most `allowed` of the total.
    """
    rows, columns = int(_most(shapes[0])), int(_most(shapes[1]))
    values, limits = np.zeros((LANES, min(rows, columns))), smaller(shapes[0], shapes[1])
    ranks = _pivoted_cholesky(work, columns, limits, allowed)
    size = max(int(_most(ranks)), 0)
    gram = np.empty((size, size), ENTRY)
    _diagonalise(work, columns, ranks > 0.0, gram)
    for i in range(LANES):
        for j in range(int(lane(ranks, i))):
            _insert(values, i, j, max(gram[j, j].re[i], 0.0))
        if lane(ranks, i) < 0:
            matrix = np.empty((int(lane(shapes[0], i)), int(lane(shapes[1], i))), np.complex128)
            for row, column in np.ndindex(matrix.shape):
                real, imaginary = _get(work[row, column])
                matrix[row, column] = complex(lane(real, i), lane(imaginary, i))
            for j, value in enumerate(np.linalg.svd(matrix, full_matrices=False)[1]):
                values[i, j] = value**2
    return values


@kernel
def _most(values: Lanes) -> float:
    return max(lane(values, 0), lane(values, 1), lane(values, 2), lane(values, 3))


@kernel
def _insert(values: FloatArray, row: int, count: int, value: float) -> None:
    """Put `value` among the first `count` of a row, which fall."""
    while count > 0 and values[row, count - 1] < value:
        values[row, count] = values[row, count - 1]
        count -= 1
    values[row, count] = value


@kernel
def _get(entry: Record) -> Complex:
    return read(entry.re), read(entry.im)


@kernel
def put(entry: Record, real: Lanes, imaginary: Lanes) -> None:
    """Store a complex number."""
    write(entry.re, real)
    write(entry.im, imaginary)


@kernel
def _plus_product(start: Complex, a: Complex, b: Complex) -> Complex:
    """start + a × conj(b)."""
    real, imaginary = fused(a[0], b[0], start[0]), fused(a[1], b[0], start[1])
    return fused(a[1], b[1], real), fused(-a[0], b[1], imaginary)


@inlined_kernel
def _inner(left: Records, right: Records, count: int) -> Complex:
    # Four sums that do not wait for each other.
    xx = yy = yx = xy = filled(0.0)
    for i in range(count):
        a, b = _get(left[i]), _get(right[i])
        xx, yy = fused(a[0], b[0], xx), fused(a[1], b[1], yy)
        yx, xy = fused(a[1], b[0], yx), fused(a[0], b[1], xy)
    return xx + yy, yx - xy


@kernel
def _pivoted_cholesky(work: Records, columns: int, limits: Lanes, allowed: Lanes) -> Lanes:
    """Factor the rows' Gram matrix until `allowed` of its trace is left. The rank, or -1.

    The factor's columns follow the matrix's, and the last holds what each row has left. The last
    row is the pivot's.
    """
    rows, last = work.shape[0] - 1, work.shape[1] - 1
    left = ranks = largest = at = filled(0.0)
    # Rows of equal weight tie for the first pivot, and rounding decides. So that all processors
    # decide alike, nothing up to here is `fused`.
    for i in range(rows):
        own, row = filled(0.0), work[i]
        for j in range(columns):
            real, imaginary = _get(row[j])
            own = own + (real * real + imaginary * imaginary)
        write(work[i, last].re, own)
        wins, left = own > largest, left + own
        largest, at = where(wins, own, largest), where(wins, float(i), at)
    enough, pivot = allowed * left, work[rows]
    for known in range(columns, last):
        going = (left > enough) & (ranks < limits) & (allowed >= _GRAM_PRECISION)
        if not any_lane(going):
            break
        first, second = work[int(lane(at, 0))], work[int(lane(at, 1))]
        third, fourth = work[int(lane(at, 2))], work[int(lane(at, 3))]
        for j in range(known):
            a, b, c, d, sign = first[j], second[j], third[j], fourth[j], 1.0 - 2.0 * (j >= columns)
            real = lanes(a.re[0], b.re[1], c.re[2], d.re[3])
            put(pivot[j], sign * real, sign * lanes(a.im[0], b.im[1], c.im[2], d.im[3]))
        scale = where(going, 1.0 / root(where(going, largest, 1.0)), 0.0)
        left = largest = filled(0.0)
        ranks = ranks + where(going, 1.0, 0.0)
        for i in range(rows):
            real, imaginary = _inner(work[i], pivot, known)
            real, imaginary = real * scale, imaginary * scale
            put(work[i, known], real, imaginary)
            own = read(work[i, last].re) - fused(real, real, imaginary * imaginary)
            write(work[i, last].re, own)
            wins, left = own > largest, left + own
            largest, at = where(wins, own, largest), where(wins, float(i), at)
    return where(left <= enough, ranks, -1.0)


@kernel
def _diagonalise(work: Records, columns: int, wanted: Mask, gram: Records) -> None:
    """Leave the eigenvalues of the factor's Gram matrix on the diagonal of `gram`.

    Jacobi's method needs few sweeps on the graded matrix that pivoting leaves.
    """
    size = len(gram)
    for p in range(size):
        for q in range(p, size):
            real, imaginary = _inner(work[:, columns + p], work[:, columns + q], len(work) - 1)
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
def _put_pair(gram: Records, p: int, q: int, real: Lanes, imaginary: Lanes) -> None:
    put(gram[q, p], real, -imaginary)
    put(gram[p, q], real, imaginary)


@inlined_kernel
def _rotate(gram: Records, p: int, q: int) -> bool:
    """Zero entry (p, q) in the lanes where it matters. Returns whether there are any."""
    (x, y), first, second = _get(gram[p, q]), read(gram[p, p].re), read(gram[q, q].re)
    coupling = fused(x, x, y * y)
    matters = coupling > _JACOBI_TOLERANCE * magnitude(first * second)
    if not any_lane(matters):
        return False
    half_gap = (first - second) * 0.5
    length = root(fused(half_gap, half_gap, coupling))
    reach = where(half_gap < 0.0, half_gap - length, half_gap + length)
    scale, shift = 1.0 / root(fused(reach, reach, coupling)), where(matters, coupling / reach, 0.0)
    cos, scale = where(matters, reach * scale, 1.0), where(matters, scale, 0.0)
    sin = x * scale, y * scale
    write(gram[p, p].re, first + shift)
    write(gram[q, q].re, second - shift)
    _put_pair(gram, p, q, where(matters, 0.0, x), where(matters, 0.0, y))
    for i in range(len(gram)):
        if i != p and i != q:
            upper, lower = _get(gram[p, i]), _get(gram[q, i])
            up = _plus_product((cos * upper[0], cos * upper[1]), lower, (sin[0], -sin[1]))
            down = _plus_product((cos * lower[0], cos * lower[1]), upper, (-sin[0], -sin[1]))
            _put_pair(gram, p, i, *up)
            _put_pair(gram, q, i, *down)
    return True
