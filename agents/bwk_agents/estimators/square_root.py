"""Ridge regression in square-root form, which stays sound whatever the sizes of the features.

`root` is [R | Rθ], where R is upper triangular and RᵀR is the Gram matrix. Rotations keep each
column's error small beside that column, so a timestamp does not drown a flag.
"""

import math

import numpy as np

from bwk_gym.support.aliases import Array
from bwk_gym.support.compiled import kernel


def root_of(gram: Array, coefficients: Array) -> Array:
    factor = np.linalg.cholesky(gram).T
    return np.ascontiguousarray(np.hstack([factor, factor @ coefficients]))


@kernel
def rotate_in(root: Array, row: Array, coefficients: Array) -> float:
    """Take in a row of features and outcomes by Givens rotations. Returns the gain in log det."""
    dim, gained = len(root), 0.0
    for i in range(dim):
        length = math.hypot(root[i, i], row[i])
        cosine, sine = root[i, i] / length, row[i] / length
        gained -= 2 * math.log(cosine)
        for j in range(i, len(row)):
            upper, lower = root[i, j], row[j]
            root[i, j], row[j] = cosine * upper + sine * lower, cosine * lower - sine * upper
    for outcome in range(coefficients.shape[1]):
        for i in range(dim - 1, -1, -1):
            rest = root[i, dim + outcome]
            for j in range(i + 1, dim):
                rest -= root[i, j] * coefficients[j, outcome]
            coefficients[i, outcome] = rest / root[i, i]
    return gained


@kernel
def whiten(root: Array, rows: Array) -> Array:
    """Each row times R⁻¹: its coordinates in a basis where the Gram matrix is the identity."""
    whitened = rows.copy()
    for row in whitened:
        for i in range(len(root)):
            row[i] /= root[i, i]
            for j in range(i + 1, len(root)):
                row[j] -= row[i] * root[i, j]
    return whitened
