"""Small dense linear algebra on lanes."""

from anoncore.speed.kernels.jit import step
from anoncore.speed.kernels.lanes import (
    LaneArray,
    Real,
    abs2,
    absolute,
    anywhere,
    conj,
    maximum,
    pair,
    splat,
    sqrt,
    where,
)

TINY, HUGE = 1e-290, 1e300  # stand-ins for 0 and infinity that can be divided by and compared
RIDGE = 2e-14  # the share by which a diagonal is raised: a hundred roundings, so that pivots stay positive
LEAST_PIVOT = 1e-100  # for a row of zeros; its inverse can still be squared
CHOLESKY_FLOOR = 1e-15  # a pivot that is a smaller share of its diagonal entry is rounding
ORTHOGONAL = 1e-26  # the squared cosine below which two rows are left alone
MAX_SWEEPS = 30  # Jacobi's method converges quadratically, in fewer than ten


@step
def multiply(a: LaneArray, x: LaneArray, out: LaneArray) -> None:
    """out = A x."""
    for i in range(a.shape[0]):
        total = pair(0.0, 0.0)
        for j in range(a.shape[1]):
            total += a[i, j] * x[j]
        out[i] = total


@step
def multiply_adjoint(a: LaneArray, x: LaneArray, out: LaneArray) -> None:
    """out = Aᴴ x."""
    for j in range(a.shape[1]):
        total = pair(0.0, 0.0)
        for i in range(a.shape[0]):
            total += conj(a[i, j]) * x[i]
        out[j] = total


@step
def energy(x: LaneArray) -> Real:
    """‖x‖²."""
    total = splat(0.0)
    for i in range(x.shape[0]):
        total += abs2(x[i])
    return total


@step
def outer_gram(a: LaneArray, out: LaneArray, start: int) -> None:
    """The lower triangle of A Aᴴ, from the columns `start` and up."""
    for m in range(a.shape[0]):
        for k in range(m + 1):
            total = pair(0.0, 0.0)
            for i in range(start, a.shape[1]):
                total += a[m, i] * conj(a[k, i])
            out[m, k] = total


@step
def triangularise(a: LaneArray, n_columns: int) -> Real:
    """Householder QR of the first columns, in place: A becomes Qᴴ A, with R in those columns.

    Returns their independence, a lower bound on (σ_min / ‖R‖)² that is near zero if they are dependent.
    """
    n_rows = a.shape[0]
    size = n_columns if n_columns < n_rows else n_rows
    for k in range(size):
        length2 = splat(0.0)
        for i in range(k, n_rows):
            length2 += abs2(a[i, k])
        length, head = sqrt(length2), sqrt(abs2(a[k, k]))
        shift = where(head > 0.0, a[k, k] * (length / head), pair(length, 0.0))
        a[k, k] += shift
        factor = where(length2 > TINY, 1.0 / (length2 + head * length), 0.0)
        for j in range(k + 1, a.shape[1]):
            total = pair(0.0, 0.0)
            for i in range(k, n_rows):
                total += conj(a[i, k]) * a[i, j]
            total *= factor
            for i in range(k, n_rows):
                a[i, j] -= a[i, k] * total
        a[k, k] = -shift
        for i in range(k + 1, n_rows):
            a[i, k] = pair(0.0, 0.0)
    return _independence(a, size)


@step
def _independence(r: LaneArray, size: int) -> Real:
    """1 / (‖R‖ ‖x‖)², where |R_jj| x_j = 1 + Σ_i |R_ij| x_i makes x_j at least column j's sum in |R⁻¹|.

    R's diagonal alone would not do: without pivoting, a singular matrix need have no small entry there.
    The zeros below R's first entry are borrowed for x.
    """
    norm2, inverse2 = splat(0.0), splat(0.0)
    for j in range(size):
        total = splat(1.0)
        for i in range(j):
            total += (absolute(r[i, j].real) + absolute(r[i, j].imag)) * r[i + 1, 0].real
            norm2 += abs2(r[i, j])
        x = total / sqrt(abs2(r[j, j]))
        norm2 += abs2(r[j, j])
        inverse2 += x * x
        if j + 1 < size:
            r[j + 1, 0] = pair(x, 0.0)
    for i in range(1, size):
        r[i, 0] = pair(0.0, 0.0)
    return where(norm2 * inverse2 > 0.0, 1.0 / (norm2 * inverse2), 0.0)  # 0 for NaN too


@step
def back_substitute(a: LaneArray, n_columns: int) -> None:
    """With [R, B] in the first rows of A, replace B by R⁻¹ B."""
    for i in range(n_columns - 1, -1, -1):
        inverse = conj(a[i, i]) * (1.0 / abs2(a[i, i]))
        for j in range(n_columns, a.shape[1]):
            total = a[i, j]
            for k in range(i + 1, n_columns):
                total -= a[i, k] * a[k, j]
            a[i, j] = total * inverse


@step
def orthogonalise_rows(a: LaneArray, n_rows: int, n_columns: int) -> None:
    """One-sided Jacobi: rotate the first rows until they are orthogonal within the first columns."""
    for _ in range(MAX_SWEEPS):
        rotated = False
        for p in range(n_rows - 1):
            for q in range(p + 1, n_rows):
                rotated |= _rotate_rows(a, p, q, n_columns)
        if not rotated:
            break


@step
def _rotate_rows(a: LaneArray, p: int, q: int, n_columns: int) -> bool:
    first, second, cross = splat(0.0), splat(0.0), pair(0.0, 0.0)
    for j in range(n_columns):
        first += abs2(a[p, j])
        second += abs2(a[q, j])
        cross += a[p, j] * conj(a[q, j])
    skew = abs2(cross) > ORTHOGONAL * first * second + TINY
    if not anywhere(skew):
        return False
    half = 0.5 * (second - first)
    root = sqrt(half * half + abs2(cross))
    tangent = cross * (1.0 / where(half < 0.0, half - root, half + root))
    tangent = where(skew, tangent, pair(0.0, 0.0))
    cosine = 1.0 / sqrt(1.0 + abs2(tangent))
    sine = tangent * cosine
    for j in range(a.shape[1]):
        a[p, j], a[q, j] = cosine * a[p, j] - sine * a[q, j], conj(sine) * a[p, j] + cosine * a[q, j]
    return True


@step
def cholesky(a: LaneArray) -> None:
    """Replace the lower triangle of a Hermitian A by L, with 1 / L_ii on the diagonal."""
    for i in range(a.shape[0]):
        for j in range(i + 1):
            total = a[i, j]
            for k in range(j):
                total -= a[i, k] * conj(a[j, k])
            if j < i:
                a[i, j] = total * a[j, j].real
            else:
                a[i, i] = pair(1.0 / sqrt(maximum(total.real, CHOLESKY_FLOOR * a[i, i].real)), 0.0)


@step
def solve_lower(factor: LaneArray, x: LaneArray) -> None:
    """x = L⁻¹ x, for the output of `cholesky`."""
    for i in range(factor.shape[0]):
        total = x[i]
        for k in range(i):
            total -= factor[i, k] * x[k]
        x[i] = total * factor[i, i].real


@step
def divide_by_upper(a: LaneArray, factor: LaneArray, out: LaneArray) -> None:
    """out = A L⁻ᴴ, for the output of `cholesky`."""
    for i in range(factor.shape[0]):
        for m in range(a.shape[0]):
            total = a[m, i]
            for k in range(i):
                total -= out[m, k] * conj(factor[i, k])
            out[m, i] = total * factor[i, i].real


@step
def solve_upper(factor: LaneArray, x: LaneArray) -> None:
    """x = L⁻ᴴ x, for the output of `cholesky`."""
    for i in range(factor.shape[0] - 1, -1, -1):
        total = x[i]
        for k in range(i + 1, factor.shape[0]):
            total -= conj(factor[k, i]) * x[k]
        x[i] = total * factor[i, i].real


@step
def factor_free(a: LaneArray, free: LaneArray, out: LaneArray) -> None:
    """L D Lᵀ of the rows and columns of a real symmetric A (lower triangle) where `free` is 1.

    `out` gets L below the diagonal and 1 / D on it: 0 for the other rows, which thereby drop out.
    The diagonal is raised by a hair, so a singular system gives a long step along its null vector.
    """
    size = a.shape[0]
    for j in range(size):  # Rows below j hold L D until their turn comes.
        pivot = a[j, j] * (1.0 + RIDGE)
        for k in range(j):
            scaled = out[j, k]
            out[j, k] = entry = scaled * out[k, k]
            pivot -= scaled * entry
        out[j, j] = free[j] / maximum(pivot, RIDGE * a[j, j] + LEAST_PIVOT)
        for i in range(j + 1, size, 2):  # Two rows at a time share the loads of row j.
            other = i + 1 if i + 1 < size else i
            first, second = a[i, j], a[other, j]
            for k in range(j):
                first -= out[i, k] * out[j, k]
                second -= out[other, k] * out[j, k]
            out[i, j], out[other, j] = first, second


@step
def whiten_free(factor: LaneArray, x: LaneArray) -> Real:
    """x = L⁻¹ x for the output of `factor_free`. Returns xᵀ A⁻¹ x over the free rows."""
    form = splat(0.0)
    for i in range(factor.shape[0]):
        total = x[i]
        for k in range(i):
            total -= factor[i, k] * x[k]
        x[i] = total
        form += total * total * factor[i, i]
    return form


@step
def solve_free(factor: LaneArray, x: LaneArray) -> None:
    """Solve in place with the output of `factor_free`. Entries that are not free become 0."""
    size = factor.shape[0]
    whiten_free(factor, x)
    for i in range(size - 1, -1, -1):
        total = x[i] * factor[i, i]
        for k in range(size - 1, i, -1):
            total -= factor[k, i] * x[k]
        x[i] = total
