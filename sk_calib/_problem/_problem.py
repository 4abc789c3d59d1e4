"""Many users' re-ranking problems, as the plain arrays that kernels take."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sk_calib._problem._constraints import Constraints
from sk_calib._problem._item_genres import ItemGenres
from sk_calib._utils._arrays import select_rows
from sk_calib._utils._jit import kernel_array

# A candidate must win by more than rounding error, so that ties go to the better base rank.
TIE = 1e-12
# A list this close to an upper bound counts as optimal.
PROOF_GAP = 1e-9
_NONE_SHOWN, _NO_WEIGHTS = np.empty((0, 0), np.uint32), np.empty(0)


class Targets(NamedTuple):
    """A sparse row for each user. It sums to 1, or is empty for a user without a target."""

    starts: np.ndarray
    genres: np.ndarray
    shares: np.ndarray

    @classmethod
    def from_rows(cls, starts: np.ndarray, genres: np.ndarray, shares: np.ndarray) -> "Targets":
        return cls(
            kernel_array(starts, np.int64),
            kernel_array(genres, np.uint32),
            kernel_array(shares, np.float64),
        )

    @classmethod
    def from_dense(cls, target: np.ndarray) -> "Targets":
        genres = target.nonzero()[0]
        return cls.from_rows(np.array([0, len(genres)]), genres, target[genres])

    def matrix(self, n_genres: int) -> sp.csr_array:
        shape = len(self.starts) - 1, n_genres
        return sp.csr_array((self.shares, self.genres.astype(np.int64), self.starts), shape)

    def of_rows(self, rows: np.ndarray) -> "Targets":
        starts, entries = select_rows(self.starts, rows)
        return Targets(starts, self.genres[entries], self.shares[entries])


class Problem(NamedTuple):
    """A batch of users. Each has at least one candidate, and has them in base order."""

    genres: ItemGenres
    targets: Targets
    starts: np.ndarray  # user u has items[starts[u]:starts[u + 1]]
    items: np.ndarray  # rows of `genres`, as uint32
    relevance: np.ndarray  # beside `items`, in [0, 1]
    strengths: np.ndarray  # each user's calibration
    weights: np.ndarray
    allow_repeats: bool
    stop: np.ndarray  # one flag, which another thread may raise to end long work
    # All users have been shown equally many items, and none of those is a candidate.
    shown_items: np.ndarray = _NONE_SHOWN  # users x shown, uint32
    shown_weights: np.ndarray = _NO_WEIGHTS  # with `weights`, they sum to 1
    constraints: Constraints | None = None

    @classmethod
    def of_one(
        cls,
        genres: ItemGenres,
        target: Targets,
        items: np.ndarray,
        relevance: np.ndarray,
        strength: float,
        weights: np.ndarray,
    ) -> "Problem":
        candidates = np.array([0, len(items)]), items.astype(np.uint32, copy=False), relevance
        return cls(
            genres, target, *candidates, np.array([strength]), weights, False, new_stop_flag()
        )

    @property
    def n_users(self) -> int:
        return len(self.strengths)

    @property
    def most_candidates(self) -> int:
        if len(self.strengths) == 1:
            return len(self.items)
        return int((self.starts[1:] - self.starts[:-1]).max())

    @property
    def capacity(self) -> int:
        """More than any user's candidates and shown items, and the same for numbers near it."""
        return (self.most_candidates + len(self.shown_weights) | 127) + 1

    def empty_lists(self) -> np.ndarray:
        """Users x positions of indices into each user's candidates; -1 pads a short list."""
        lists = np.empty((self.n_users, len(self.weights)), dtype=np.int64)
        lists.fill(-1)
        return lists

    def base_lists(self) -> np.ndarray:
        positions = np.arange(len(self.weights))
        return np.where(positions < np.diff(self.starts)[:, None], positions, -1)

    def of_users(self, users: np.ndarray) -> "Problem":
        starts, rows = select_rows(self.starts, users)
        return self._replace(
            targets=self.targets.of_rows(users),
            starts=starts,
            items=self.items[rows],
            relevance=self.relevance[rows],
            strengths=self.strengths[users],
            shown_items=self.shown_items[users] if len(self.shown_weights) else _NONE_SHOWN,
            constraints=self.constraints and self.constraints.of_users(users, rows),
        )


class Solution(NamedTuple):
    lists: np.ndarray
    is_proven: np.ndarray  # by the solver itself


def new_stop_flag() -> np.ndarray:
    return np.zeros(1, dtype=np.bool_)
