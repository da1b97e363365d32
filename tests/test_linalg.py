"""An orthonormalizer keeps every direction that the columns have, and no other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_linespec._linalg import orthonormalizer


@pytest.mark.parametrize("offset, rank", [(0, 40), (1e-7, 41), (1, 41)])
def test_many_labels_beside_a_column_that_is_nearly_their_sum(offset, rank):
    rng = np.random.default_rng(0)
    labels = np.eye(40)[np.arange(400) % 40]
    columns = np.column_stack([labels, 1 + offset * rng.standard_normal(400)])
    basis = columns @ orthonormalizer(columns)
    assert_allclose(basis.T @ basis, np.eye(rank), atol=1e-7)
    assert_allclose(basis @ (basis.T @ columns), columns, atol=1e-7)
