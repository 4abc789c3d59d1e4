"""The catalogue as kernels read it."""

import numpy as np
import scipy.sparse as sp

from sk_calib._problem import _item_genres
from sk_calib._problem._item_genres import ItemGenres
from tests.solvers.cases import draw_genres, generator


def as_rows(dense):
    matrix = sp.csr_array(dense)
    return matrix.indptr, matrix.indices, matrix.data, dense.shape[1]


def as_dense(catalog):
    return catalog.rows(np.arange(len(catalog.profiles))).toarray()


def test_equal_rows_share_a_profile():
    dense = draw_genres(generator("profiles"), 9, 7)[np.arange(40) % 9]
    catalog = ItemGenres.from_rows(*as_rows(dense))
    assert catalog.n_profiles == len(np.unique(dense, axis=0))
    assert (as_dense(catalog) == dense).all()


def test_rows_with_one_digest_stay_apart(monkeypatch):
    monkeypatch.setattr(_item_genres, "_digests", lambda starts, _: np.zeros(len(starts) - 1))
    rng = generator("digests")
    for dense in (draw_genres(rng, 12, 7) for _ in range(30)):
        assert (as_dense(ItemGenres.from_rows(*as_rows(dense))) == dense).all()


def test_rows_are_added_and_replaced_in_a_copy_that_stays_small():
    rng = generator("extended")
    dense = draw_genres(rng, 5, 3)
    catalog = ItemGenres.from_rows(*as_rows(dense))
    for _ in range(60):
        n_added, n_labels = rng.random(2) < 0.2
        grown = np.pad(dense, [(0, int(n_added)), (0, int(n_labels))])
        items = np.append(
            rng.permutation(len(dense))[: rng.integers(4)], np.arange(len(dense), len(grown))
        )
        grown[items] = draw_genres(rng, 5, grown.shape[1])[: len(items)]
        extended = catalog.extended(items, *as_rows(grown[items]))
        assert (as_dense(extended) == grown).all()
        assert (as_dense(catalog) == dense).all()
        assert extended.n_profiles <= 2 * len(grown)
        catalog, dense = extended, grown
