"""Each item's genres, in the form that kernels read. Two terms are used throughout them.

A *pair* is a genre with a share, such as (Drama, 0.5). A catalogue has few distinct pairs, so a
solver evaluates the measure once a pair, not once an item. Pair 0 is a blank that pads rows.

A *profile* is an item's whole row of pairs. Items of one profile are *alike*, and a solver need
only look at the best free candidate of each profile.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._utils._arrays import places_in_groups, select_rows, starts_of
from sk_calib._utils._jit import kernel_array

# Every profile has at least this many pairs, so that loops over them seldom branch. Few have more.
MIN_PAIRS = 4


class ItemGenres(NamedTuple):
    profiles: np.ndarray  # by item
    starts: np.ndarray  # profile i has pairs[starts[i]:starts[i + 1]]
    pairs: np.ndarray
    pair_genres: np.ndarray  # the blank has a genre of its own, the last
    pair_shares: np.ndarray
    n_genres: int
    longest_row: int

    @classmethod
    def from_rows(
        cls, starts: np.ndarray, genres: np.ndarray, shares: np.ndarray, n_genres: int
    ) -> "ItemGenres":
        none, blank = np.empty(0, np.uint32), (np.zeros(1, np.uint32), np.zeros(1))
        empty = cls(none, np.zeros(1, np.uint64), none, *blank, 0, MIN_PAIRS)
        return empty.extended(np.arange(len(starts) - 1), starts, genres, shares, n_genres)

    def extended(
        self,
        items: np.ndarray,
        starts: np.ndarray,
        genres: np.ndarray,
        shares: np.ndarray,
        n_genres: int,
    ) -> "ItemGenres":
        """A copy in which these items, old ones or the next numbers, have these sparse rows."""
        known = self.pair_genres[1:] + 1j * self.pair_shares[1:]
        codes, distinct = pd.factorize(np.concatenate([[n_genres], known, genres + 1j * shares]))
        starts, pairs = _padded(starts, codes[len(self.pair_genres) :])
        examples, new_profiles = _distinct_rows(starts, pairs)
        starts, entries = select_rows(starts, examples)

        profiles = np.empty(max(len(self.profiles), items.max(initial=-1) + 1), np.uint32)
        profiles[: len(self.profiles)] = self.profiles
        profiles[items] = self.n_profiles + new_profiles
        grown = ItemGenres(
            profiles,
            np.append(self.starts, starts[1:].view(np.uint64) + self.starts[-1]),
            np.append(self.pairs, pairs[entries]),
            kernel_array(distinct.real, np.uint32),
            kernel_array(distinct.imag, np.float64),
            int(n_genres),
            int(np.diff(starts).max(initial=self.longest_row)),
        )
        if grown.n_profiles <= 2 * len(profiles):
            return grown
        rows = grown.rows(np.arange(len(profiles)))  # replaced rows have piled up
        return self.from_rows(rows.indptr, rows.indices, rows.data, n_genres)

    @property
    def n_profiles(self) -> int:
        return len(self.starts) - 1

    def rows(self, items: np.ndarray) -> sp.csr_array:
        starts, pairs = self._pairs_of(items)
        shape = len(items), self.n_genres + 1
        padded = sp.csr_array((self.pair_shares[pairs], self.pair_genres[pairs], starts), shape)
        return padded[:, :-1]

    def mix(self, items: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of some items' rows."""
        starts, pairs = self._pairs_of(items)
        shares = self.pair_shares[pairs] * weights.repeat(starts[1:] - starts[:-1])
        return np.bincount(self.pair_genres[pairs], shares, self.n_genres + 1)[:-1]

    def _pairs_of(self, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts, entries = select_rows(self.starts.view(np.int64), self.profiles[items])
        return starts, self.pairs[entries]


def _padded(starts: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = starts[1:] - starts[:-1]
    padded_starts = starts_of(np.maximum(sizes, MIN_PAIRS))
    padded = np.zeros(padded_starts[-1], np.uint32)
    padded[places_in_groups(starts) + padded_starts[:-1].repeat(sizes)] = pairs
    return padded_starts, padded


def _distinct_rows(starts: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row of each kind, and for every row which of those it equals."""
    rows, sizes = np.arange(len(starts) - 1), starts[1:] - starts[:-1]
    _, firsts, codes = np.unique(_digests(starts, pairs), return_index=True, return_inverse=True)
    # Equal digests only suggest equal rows. A row that differs from the first stands alone.
    example = np.where(sizes[firsts[codes]] == sizes, firsts[codes], rows)
    differs = pairs != pairs[select_rows(starts, example)[1]]
    example = np.where(np.logical_or.reduceat(differs, starts[:-1]), rows, example)
    return (example == rows).nonzero()[0], (example == rows).cumsum()[example] - 1


def _digests(starts: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.add.reduceat(pd.util.hash_array(pairs), starts[:-1])
