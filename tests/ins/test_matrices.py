"""The loops that compiled code runs, against the numpy that Python runs."""

import numpy as np
import pytest

from navfuse.ins import matrices

SHAPES = {
    "copy_into": [5, 5],
    "scalar_product": [5, 5],
    "times": [4, (4, 6)],
    "product": [(3, 4), (4, 6)],
    "transposed": [(3, 4)],
    "add_scaled": [5, 5, ()],
    "add_product": [(3, 6), (3, 13), (13, 6)],
    "add_outer": [(4, 6), 4, 6, ()],
    "add_square": [(6, 6), 6, ()],
    "transform": [(6, 6), (3, 6), (3, 3)],
}


def test_both_forms_of_a_symmetric_product_agree():
    left, root = np.random.default_rng(0).normal(size=(2, 6, 6))
    left, covariance = left[:4], root @ root.T
    for function in (matrices.symmetric_product, matrices._symmetric_product):
        np.testing.assert_allclose(function(left, left @ covariance), left @ covariance @ left.T)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("seed", range(4))
def test_both_forms_agree(name, seed):
    rng = np.random.default_rng(seed)
    given = [rng.normal(size=shape) * (rng.random(shape) < 0.7) if shape else (-2.0) ** seed for shape in SHAPES[name]]
    squares = [index for index, one in enumerate(given) if np.ndim(one) == 2 and len(one) == len(one[0])]
    for index in squares:
        given[index] = given[index] + given[index].T
    results = []
    for function in (getattr(matrices, name), getattr(matrices, f"_{name}")):
        arguments = [np.copy(one)[()] for one in given]
        returned = function(*arguments)
        results.append([0.0 if returned is None else returned, *arguments])
        assert all(np.array_equal(arguments[index], arguments[index].T) for index in squares)
    for plain, looped in zip(*results, strict=True):
        np.testing.assert_allclose(looped, plain, atol=1e-12)
