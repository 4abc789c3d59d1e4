"""Finished lists, before they become a table."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sk_calib._core._pages import Page
from sk_calib._genres._catalog import Catalog
from sk_calib._utils._arrays import ratio
from sk_calib.solvers._kernels._problem import Solution


class SolvedPage(NamedTuple):
    page: Page  # its problem has the strengths that the lists were made with
    solution: Solution

    def genre_masses(
        self, catalog: Catalog, lists: np.ndarray
    ) -> tuple[np.ndarray, sp.csr_array, sp.csr_array]:
        """Each listed item's user and its part of their mix; and the mixes, with what was shown."""
        problem, (users, positions) = self.page.problem, np.nonzero(lists >= 0)
        items, weights = (
            problem.items[problem.starts[users] + lists[users, positions]],
            problem.weights[positions],
        )
        owners, n_listed = users, len(users)
        if (earlier := problem.constraints) is not None:
            owners = np.append(users, np.repeat(np.arange(len(lists)), self.page.n_shown))
            items = np.append(items, earlier.shown_items)
            weights = np.append(weights, np.tile(earlier.shown_weights, len(lists)))
        weights = ratio(weights, np.bincount(owners, weights)[owners])
        parts = catalog.shares_in_use[items.astype(np.int64)].multiply(weights[:, None]).tocsr()
        cells = np.ones(len(owners)), (owners, np.arange(len(owners)))
        return users, parts[:n_listed], sp.csr_array(cells, (len(lists), len(owners))) @ parts


def listed_rows(solved: SolvedPage) -> dict[str, np.ndarray]:
    """The fields of `ListedRows`, and each row's user."""
    page, lists = solved.page, solved.solution.lists
    users, positions = np.nonzero(lists >= 0)
    choices = lists[users, positions]
    places = page.problem.starts[users] + choices
    return {
        "users": page.users[users],
        "rows": page.rows[places],
        "ranks": positions + (page.n_shown + 1),
        "base_ranks": choices + 1 if page.base_ranks is None else page.base_ranks[places],
    }
