"""Normal equations of a few dozen unknowns, where LAPACK's overhead would outweigh the work.

A fit builds and solves such a matrix at every step. These kernels do so in float32, `WIDTH`
numbers at a time, and check no bounds. So matrices must come from `blank_matrix`, and the length of
a series must be a multiple of `WIDTH`.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import compiled, inlined
from gclean_dist.physics.waveform import PARAMETERS, ROWS
from gclean_dist.simd import WIDTH, SimdReal, aligned, load, splat, store, total

Four = tuple[SimdReal, SimdReal, SimdReal, SimdReal]


@inlined
def dot(one: FloatArray, other: FloatArray) -> float:
    """Σ one × other over two flat float32 arrays of one length. Only kernels can call it.

    For complex series in the planar layout this is Re Σ a* b. If they are whitened, it is the usual
    noise-weighted inner product (a | b), and `dot(h, h)` is a wave's SNR².
    """
    result = splat(0.0)
    for at in range(0, len(one), WIDTH):
        result += load(one, at) * load(other, at)
    return np.float64(total(result))


@inlined
def _four_rows(rows: FloatArray, at: int, step: int) -> Four:
    return (
        load(rows, at),
        load(rows, at + step),
        load(rows, at + 2 * step),
        load(rows, at + 3 * step),
    )


@inlined
def _accumulate(sums: Four, x: SimdReal, y: Four) -> Four:
    return sums[0] + x * y[0], sums[1] + x * y[1], sums[2] + x * y[2], sums[3] + x * y[3]


@inlined
def _set_four(matrix: FloatArray, i: int, j: int, sums: Four) -> None:
    matrix[i, j] = matrix[j, i] = total(sums[0])
    matrix[i, j + 1] = matrix[j + 1, i] = total(sums[1])
    matrix[i, j + 2] = matrix[j + 2, i] = total(sums[2])
    matrix[i, j + 3] = matrix[j + 3, i] = total(sums[3])


@compiled
def blank_matrix(size: int) -> FloatArray:
    """A float32 matrix of zeros for `size` unknowns, as the functions here need it.

    Its shape is (size, padded): each row is lengthened to a multiple of `WIDTH`, so that it can be
    worked on in whole SIMD vectors. The square part is `matrix[:, :size]`.
    """
    padded = -(-size // WIDTH) * WIDTH
    flat = aligned(size * padded)
    for at in range(0, len(flat), WIDTH):
        store(flat, at, splat(0.0))
    return flat.reshape(size, padded)


@compiled
def fill_gram(rows: FloatArray, matrix: FloatArray) -> None:
    """Write the Fisher matrix Γᵢⱼ = (∂ᵢh | ∂ⱼh) of several sources into `matrix`.

    `rows` (source, ROWS, planar) holds each source's whitened derivatives, as `waveform.draw`
    leaves them. `matrix` is a `blank_matrix` of eight unknowns a source. The sums run in tiles of
    2 × 4, which share their loads and still fit into the sixteen registers of AVX2.
    """
    length = rows.shape[2]
    for i in range(0, len(matrix), 2):
        left = (i // PARAMETERS * ROWS + i % PARAMETERS) * length
        for j in range(i // 4 * 4, len(matrix), 4):
            right = (j // PARAMETERS * ROWS + j % PARAMETERS) * length
            a = b = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for at in range(0, length, WIDTH):
                y = _four_rows(rows, right + at, length)
                a = _accumulate(a, load(rows, left + at), y)
                b = _accumulate(b, load(rows, left + length + at), y)
            _set_four(matrix, i, j, a)
            _set_four(matrix, i + 1, j, b)


@inlined
def _damped(matrix: FloatArray, damping: float, out: FloatArray) -> None:
    for at in range(0, matrix.size, WIDTH):
        store(out, at, load(matrix, at))
    for i in range(len(matrix)):
        out[i, i] *= 1 + damping


@inlined
def _pivot(left: float, whole: float, damping: float) -> float:
    """One over what elimination has `left` of a diagonal element; zero if that is only rounding."""
    return 1 / left if left > 0.3 * damping * whole > 0 else 0.0


@inlined
def factorise(matrix: FloatArray, damping: float, out: FloatArray) -> None:
    """Write the Uᵀ D⁻¹ U of M + `damping` diag M into `out`, for `substitute`.

    Both matrices come from `blank_matrix`. U is upper triangular with the diagonal D, in whose
    place D⁻¹ is stored. An unknown that is lost to rounding, as in `invert`, has zero there.
    """
    size, padded = matrix.shape
    _damped(matrix, damping, out)
    for k in range(size):
        pivot = np.float32(_pivot(out[k, k], matrix[k, k], damping))
        for at in range((k + 1) // WIDTH * WIDTH, padded, WIDTH):
            row = load(out, k * padded + at) * pivot
            for i in range(k + 1, min(size, at + WIDTH)):
                to = i * padded + at
                store(out, to, load(out, to) - row * out[k, np.uint64(i)])
        out[k, k] = pivot


@inlined
def substitute(factors: FloatArray, vector: FloatArray) -> float:
    """Replace a `vector` g by M⁻¹ g, for the `factors` of M from `factorise`. Returns gᵀ M⁻¹ g."""
    size, square = np.uint64(len(vector)), 0.0
    for k in range(size):
        scaled = vector[k] * factors[k, k]
        square += scaled * vector[k]
        for i in range(k + np.uint64(1), size):
            vector[i] -= factors[k, i] * scaled
    for k in range(len(vector) - 1, -1, -1):
        vector[k] *= factors[k, k]
        for i in range(k):
            vector[np.uint64(i)] -= factors[np.uint64(i), k] * vector[k]
    return square


@compiled
def invert(matrix: FloatArray, damping: float, out: FloatArray) -> None:
    """Write the inverse of M + `damping` diag M into `out`, for a Fisher `matrix` M.

    Both come from `blank_matrix`. This is Gauss–Jordan elimination without row exchanges. An
    unknown whose pivot falls well below what the damping alone would give has been lost to
    rounding. Its row and column of the inverse are zero, so a fit leaves it where it is.
    """
    size, padded = matrix.shape
    _damped(matrix, damping, out)
    for k in range(size):
        pivot = _pivot(out[k, k], matrix[k, k], damping)
        out[k, k] = 1
        for at in range(k * padded, (k + 1) * padded, WIDTH):
            store(out, at, load(out, at) * pivot)
        for i in range(size):
            if i != k:
                factor = out[i, k]
                for at in range(0, padded, WIDTH):
                    step = load(out, k * padded + at) * factor
                    store(out, i * padded + at, load(out, i * padded + at) - step)
                out[i, k] = -factor * pivot
