import numpy as np
import pytest
import scipy.sparse as sp

from sk_calib._utils._arrays import with_rows


@pytest.mark.parametrize("seed", range(40))
def test_replacing_and_dropping_rows_against_dense_arrays(seed):
    rng = np.random.default_rng(seed)
    old, new = rng.random((2, 9, 4)) * (rng.random((2, 9, 4)) < 0.4)
    rows = rng.permutation(9)[: seed % 10]
    dropped = with_rows(sp.csr_array(old), rows, None)
    np.testing.assert_array_equal(dropped.toarray(), np.delete(old, rows, axis=0))
    replaced = with_rows(sp.csr_array(old), rows, sp.csr_array(new[: len(rows)]))
    old[rows] = new[: len(rows)]
    np.testing.assert_array_equal(replaced.toarray(), old)
