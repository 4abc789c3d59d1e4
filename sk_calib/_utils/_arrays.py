"""Groups of consecutive rows, given by where each starts, and other small array helpers."""

from typing import Any

import numpy as np
import scipy.sparse as sp


def starts_of(sizes: np.ndarray) -> np.ndarray:
    """Where each of consecutive groups begins, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def select_rows(starts: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The new starts of some groups, and the positions of their members."""
    sizes = starts[groups + 1] - starts[groups]
    selected = starts_of(sizes)
    return selected, np.arange(selected[-1]) + np.repeat(starts[groups] - selected[:-1], sizes)


def places_in_groups(starts: np.ndarray) -> np.ndarray:
    """Each row's place in its group, from 0."""
    return np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))


def run_starts(values: Any) -> np.ndarray:
    """Where each run of equal values begins, and where the last one ends."""
    begins = np.ones(len(values) + 1, np.bool_)
    begins[1:-1] = values[1:] != values[:-1]
    return begins.nonzero()[0]


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """`part / whole`, and 0 where the whole is."""
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)


def set_cells(matrix: Any) -> sp.coo_array:
    """The cells of a matrix that are not 0, each once, row by row. The matrix is not changed."""
    # Compressed rows are quicker to tidy, but take memory for each row, even an empty one.
    is_tall = sp.issparse(matrix) and matrix.shape[0] > 8 * matrix.nnz
    copy = (sp.coo_array if is_tall else sp.csr_array)(matrix, copy=True)
    copy.has_canonical_format &= not is_tall  # that flag may stand for an order by columns
    copy.sum_duplicates()
    copy.eliminate_zeros()
    return copy.tocoo()
