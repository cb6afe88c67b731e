"""A compiled dense simplex for max c·x subject to Ax ≤ b, x ≥ 0, where b ≥ 0.

Every tolerance is relative to the terms of one sum, so the scale of rows and columns does not
matter. An answer counts only once it has been proved against the original data.
"""

import numpy as np

from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import inner_kernel, kernel

# A difference this much smaller than its terms is rounding error, and is set to zero.
_CANCELLATION = 1e-11
_PROOF_TOLERANCE = 1e-9
# Past this size a sparse, revised simplex is the faster one.
_MOST_ROWS = 100
_MOST_CELLS = 200_000


@kernel
def simplex(c: Array, a: Array, b: Array, basis: Indices, x: Array, y: Array) -> float:
    """Fill the primal `x` and dual `y` and return the optimum, or return NaN and give up.

    `basis` names one column for each row, slacks last. It is the start, and receives the end.
    """
    rows, columns = a.shape
    if rows > _MOST_ROWS or rows * (rows + columns) > _MOST_CELLS:
        return np.nan
    tableau = np.empty((rows + 1, columns + rows + 1))
    basic = np.empty(rows, np.int64)
    for warm in (True, False):
        _load(tableau, basic, c, a, b)
        if warm:
            _move_to(tableau, basic, basis, columns)
        if _is_feasible(tableau) and _climb(tableau, basic):
            for column in range(columns):
                x[column] = 0.0
            for row in range(rows):
                y[row] = max(tableau[rows, columns + row], 0.0)
                if basic[row] < columns:
                    x[basic[row]] = max(tableau[row, -1], 0.0)
            value = _proved_value(c, a, b, x, y)
            if not np.isnan(value):
                for row in range(rows):
                    basis[row] = basic[row]
                return value
    return np.nan


@inner_kernel
def _load(tableau: Array, basic: Indices, c: Array, a: Array, b: Array) -> None:
    """Lay out [A I b] above [−c 0 0], with the slacks in the basis."""
    rows, columns = a.shape
    tableau.fill(0.0)
    for row in range(rows):
        for column in range(columns):
            tableau[row, column] = a[row, column]
        tableau[row, columns + row] = 1.0
        tableau[row, -1] = b[row]
        basic[row] = columns + row
    for column in range(columns):
        tableau[rows, column] = -c[column]


@inner_kernel
def _move_to(tableau: Array, basic: Indices, basis: Indices, columns: int) -> None:
    """Pivot in the columns of an earlier basis, as far as they are still independent."""
    for column in basis:
        if not 0 <= column < columns:
            continue
        best, largest = -1, 0.0
        for row in range(len(basic)):
            if abs(tableau[row, column]) > largest and not _holds(basis, basic[row]):
                best, largest = row, abs(tableau[row, column])
        if best >= 0:
            _pivot(tableau, basic, best, column)


@inner_kernel
def _holds(basis: Indices, column: int) -> bool:
    found = False
    for member in basis:
        found |= member == column
    return found


@inner_kernel
def _is_feasible(tableau: Array) -> bool:
    feasible = True
    for row in range(len(tableau) - 1):
        feasible &= tableau[row, -1] >= 0
    return feasible


@inner_kernel
def _climb(tableau: Array, basic: Indices) -> bool:
    """Pivot to an optimum. False if there seems to be none, or if it takes too long."""
    rows, width = len(basic), tableau.shape[1] - 1
    for pivots in range(50 * (rows + 2)):
        # Dantzig's rule is quick but can cycle; Bland's is slow but cannot.
        bland = pivots > 10 * (rows + 2)
        entering, steepest = -1, 0.0
        for column in range(width):
            if tableau[rows, column] < steepest:
                entering, steepest = column, tableau[rows, column]
                if bland:
                    break
        if entering < 0:
            return True
        leaving, least = -1, np.inf
        for row in range(rows):
            if tableau[row, entering] > 0:
                ratio = tableau[row, -1] / tableau[row, entering]
                if ratio < least or (ratio == least and basic[row] < basic[leaving]):
                    leaving, least = row, ratio
        if leaving < 0:
            return False
        _pivot(tableau, basic, leaving, entering)
    return False


@inner_kernel
def _pivot(tableau: Array, basic: Indices, row: int, column: int) -> None:
    height, width = tableau.shape
    divisor = tableau[row, column]
    for index in range(width):
        tableau[row, index] /= divisor
    for other in range(height):
        factor = tableau[other, column]
        if other != row and factor != 0:
            for index in range(width):
                old = tableau[other, index]
                new = old - factor * tableau[row, index]
                tableau[other, index] = 0.0 if abs(new) < _CANCELLATION * abs(old) else new
    basic[row] = column


@inner_kernel
def _proved_value(c: Array, a: Array, b: Array, x: Array, y: Array) -> float:
    """c·x if x and y are feasible and their objectives meet, which proves both optimal; or NaN."""
    rows, columns = a.shape
    primal = dual = size = 0.0
    for row in range(rows):
        excess, terms = -b[row], abs(b[row])
        for column in range(columns):
            excess += a[row, column] * x[column]
            terms += abs(a[row, column] * x[column])
        if not excess <= _PROOF_TOLERANCE * terms < np.inf:
            return np.nan
        dual += b[row] * y[row]
        size += abs(b[row] * y[row])
    for column in range(columns):
        excess, terms = c[column], abs(c[column])
        for row in range(rows):
            excess -= a[row, column] * y[row]
            terms += abs(a[row, column] * y[row])
        if not excess <= _PROOF_TOLERANCE * terms < np.inf:
            return np.nan
        primal += c[column] * x[column]
        size += abs(c[column] * x[column])
    return primal if abs(primal - dual) <= _PROOF_TOLERANCE * size else np.nan
