"""Products of small matrices, each written twice: with numpy for Python, and as loops for compiled code.

The loops pass over the zeros of their left factor, of which Jacobians and transition matrices mostly consist. They
also compile in a fraction of the time that numpy's expressions take, and need no BLAS.
"""

import math

import numpy as np

from navfuse.ins.compiled import inner, loops_of
from navfuse_drivers.samples import Array


def copy_into(target: Array, source: Array) -> None:
    """Vectors of one length."""
    target[:] = source


def scalar_product(left: Array, right: Array) -> float:
    return float(left.dot(right))


def times(vector: Array, matrix: Array) -> Array:
    return vector.dot(matrix)


def product(left: Array, right: Array) -> Array:
    return left.dot(right)


def transposed(matrix: Array) -> Array:
    return matrix.T.copy()


def symmetric_product(left: Array, right: Array) -> Array:
    """`left` times the transpose of `right`, where that is known to be symmetric."""
    return left.dot(right.T)


def add_scaled(target: Array, vector: Array, factor: float) -> None:
    target += factor * vector


def add_product(target: Array, left: Array, right: Array) -> None:
    """`right` must not be a part of `target`."""
    target += left.dot(right)


def add_outer(target: Array, left: Array, right: Array, factor: float) -> None:
    target += (factor * left)[:, None].dot(right[None])


def add_square(target: Array, vector: Array, factor: float) -> None:
    """`add_outer` of a vector with itself, which leaves a symmetric matrix exactly so."""
    root = math.sqrt(abs(factor)) * vector
    target += root[:, None].dot(root[None] if factor > 0 else -root[None])


def transform(covariance: Array, change: Array, noise: Array) -> None:
    """P = F P F' + Q. F is the identity with `change` added to its first rows, and `noise` is the corner of Q."""
    count, moved = len(change), change.dot(covariance)
    corner = covariance[:count, :count] + 2 * moved[:, :count] + change.dot(moved.T) + noise
    covariance[:count] += moved
    covariance[:count, :count] = (corner + corner.T) / 2
    covariance[count:, :count] = covariance[:count, count:].T


@inner
def _new_places(matrix: Array) -> np.ndarray:
    return np.zeros(matrix.shape[1], np.uint64)  # unsigned, or each use would test for an index from the end


@inner
def _find_nonzeros(matrix: Array, row: int, places: np.ndarray) -> int:
    """Writes their columns, and returns their count."""
    count = 0
    for column in range(len(places)):
        places[count] = column
        count += matrix[row, column] != 0
    return count


@loops_of(copy_into)
def _copy_into(target: Array, source: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@loops_of(scalar_product, any_order=True)
def _scalar_product(left: Array, right: Array) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@loops_of(times)
def _times(vector: Array, matrix: Array) -> Array:
    total = np.zeros(matrix.shape[1])
    for row in range(len(vector)):
        factor = vector[row]
        if factor:
            for column in range(len(total)):
                total[column] += factor * matrix[row, column]
    return total


@loops_of(product)
def _product(left: Array, right: Array) -> Array:
    total = np.zeros((len(left), right.shape[1]))
    add_product(total, left, right)
    return total


@loops_of(transposed)
def _transposed(matrix: Array) -> Array:
    turned = np.zeros((matrix.shape[1], len(matrix)))
    for row in range(len(turned)):
        for column in range(len(matrix)):
            turned[row, column] = matrix[column, row]
    return turned


@loops_of(symmetric_product)
def _symmetric_product(left: Array, right: Array) -> Array:
    total, used = np.zeros((len(left), len(left))), _new_places(left)
    for row in range(len(left)):
        count = _find_nonzeros(left, row, used)
        for column in range(row + 1):
            term = 0.0
            for index in range(count):
                term += left[row, used[index]] * right[column, used[index]]
            total[row, column] = total[column, row] = term
    return total


@loops_of(add_scaled)
def _add_scaled(target: Array, vector: Array, factor: float) -> None:
    for index in range(len(vector)):
        target[index] += factor * vector[index]


@loops_of(add_product)
def _add_product(target: Array, left: Array, right: Array) -> None:
    used = _new_places(left)
    for row in range(len(left)):
        count = _find_nonzeros(left, row, used)
        for first in range(count % 4):
            factor, a = left[row, used[first]], used[first]
            for column in range(right.shape[1]):
                target[row, column] += factor * right[a, column]
        for first in range(count % 4, count, 4):  # four rows at once, since storing the sums is what takes the time
            a, b, c, d = used[first], used[first + 1], used[first + 2], used[first + 3]
            of_a, of_b, of_c, of_d = left[row, a], left[row, b], left[row, c], left[row, d]
            for column in range(right.shape[1]):
                pair = of_a * right[a, column] + of_b * right[b, column]
                target[row, column] += pair + (of_c * right[c, column] + of_d * right[d, column])


@loops_of(add_outer)
def _add_outer(target: Array, left: Array, right: Array, factor: float) -> None:
    for row in range(len(left)):
        weight = factor * left[row]
        if weight:
            for column in range(len(right)):
                target[row, column] += weight * right[column]


@loops_of(add_square)
def _add_square(target: Array, vector: Array, factor: float) -> None:
    for row in range(len(vector)):
        weight = vector[row]
        if weight:
            for column in range(len(vector)):
                target[row, column] += factor * (weight * vector[column])


@loops_of(transform)
def _transform(covariance: Array, change: Array, noise: Array) -> None:
    count, moved = len(change), product(change, covariance)
    twice = symmetric_product(change, moved)
    for row in range(count):
        for column in range(len(covariance)):
            covariance[row, column] += moved[row, column]
    for row in range(len(covariance)):
        for column in range(min(row + 1, count)):
            if row < count:
                covariance[column, row] += moved[row, column] + twice[row, column] + noise[row, column]
            covariance[row, column] = covariance[column, row]
