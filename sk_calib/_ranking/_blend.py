"""Mixing an editor's shares into each user's target."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._genres._catalog import Catalog
from sk_calib._genres._stated import read_blend
from sk_calib._problem._problem import Targets
from sk_calib._utils._jit import kernel


class Blend(NamedTuple):
    genres: np.ndarray  # those that get a share, in order
    shares: np.ndarray  # of the whole target
    left: np.ndarray  # for every genre: how much of the user's own share stays
    is_for_everybody: bool  # whether nothing of it stays

    @classmethod
    def of(cls, blend: Any, catalog: Catalog) -> "Blend | None":
        """None for one that changes no target."""
        shares, sums = read_blend(blend, catalog)
        weights, attributes = catalog.weights_in_use, catalog.attributes
        _, genres, shares = Targets.from_dense(shares * weights[attributes])
        is_whole = bool((sums[weights > 0] == 1).all())
        return cls(genres, shares, 1 - sums[attributes], is_whole) if len(genres) else None

    def applied_to(self, targets: Targets) -> Targets:
        """A user without a target stays so, unless the blend is for everybody."""
        room = len(targets.genres) + (len(targets.starts) - 1) * len(self.genres)
        starts, genres, shares = targets.starts.copy(), np.empty(room, np.uint32), np.empty(room)
        _mix(
            *targets,
            self.genres,
            self.shares,
            self.left,
            self.is_for_everybody,
            starts,
            genres,
            shares,
        )
        return Targets(starts, genres[: starts[-1]], shares[: starts[-1]])


@kernel
def _mix(
    own_starts: np.ndarray,
    own_genres: np.ndarray,
    own_shares: np.ndarray,
    added_genres: np.ndarray,
    added_shares: np.ndarray,
    left: np.ndarray,
    is_for_everybody: bool,
    starts: np.ndarray,
    genres: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Merge each user's genres with the added ones, which are both in order."""
    size = 0
    for user in range(len(own_starts) - 1):
        own, end, total = own_starts[user], own_starts[user + 1], 0.0
        added = 0 if own < end or is_for_everybody else len(added_genres)
        while own < end or added < len(added_genres):
            next_own = np.int64(own_genres[own]) if own < end else len(left)
            next_added = np.int64(added_genres[added]) if added < len(added_genres) else len(left)
            genre, share = min(next_own, next_added), 0.0
            if next_own == genre:
                share, own = left[genre] * own_shares[own], own + 1
            if next_added == genre:
                share, added = share + added_shares[added], added + 1
            if share > 0:
                genres[size], shares[size], total, size = genre, share, total + share, size + 1
        for entry in range(starts[user], size):
            shares[entry] /= total
        starts[user + 1] = size
