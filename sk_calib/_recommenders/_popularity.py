"""The baseline that recommends what most users have."""

import numpy as np
import scipy.sparse as sp

from sk_calib._recommenders._base import BaseRecommender


class PopularityRecommender(BaseRecommender):
    """Offer each user the most popular items that they have not seen.

    An item's score is its number of users.

    Parameters
    ----------
    n_candidates : int, default=100
    exclude_seen : bool, default=True
        With False, the items that `fit` saw with a user stay candidates.
    columns : dict, optional
        Column names by role.
    """

    def fit_matrix(self, matrix: sp.csr_matrix) -> None:
        """Nothing is learned: every recommender knows the items' popularity."""

    def recommend(self, users: np.ndarray, seen: sp.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
        """Return enough of the top items that `n_candidates` are unseen."""
        count = self.n_candidates + np.diff(seen.indptr).max()
        items, scores = (np.tile(top[:count], (len(users), 1)) for top in self._seen.by_popularity)
        return items, scores
