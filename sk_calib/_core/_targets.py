"""Each user's target: a sparse part of their own, plus a share of the population's mix."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sk_calib._core._genre_counts import GenreCounts
from sk_calib._frames._ids import IdIndex
from sk_calib._genres._catalog import Catalog
from sk_calib._utils._arrays import ratio, starts_of
from sk_calib.solvers._kernels._problem import Targets


@dataclass(frozen=True)
class UserTargets:
    """After the users' rows come two more: the population's target, and an empty one."""

    users: IdIndex
    own: Targets
    prior_shares: np.ndarray  # rows x attributes: the share that is taken from the population
    population: np.ndarray  # by genre; each attribute sums to 1, or to 0 if no history has it
    attributes: np.ndarray
    has_target: np.ndarray

    @classmethod
    def of(
        cls,
        genre_counts: GenreCounts,
        catalog: Catalog,
        prior_strength: float = 0.0,
        population: np.ndarray | None = None,
    ) -> "UserTargets":
        """`population` is given where `genre_counts` holds only some of the users."""
        attributes, n_attributes, n_users = (
            catalog.attributes,
            len(catalog.attribute_weights),
            len(genre_counts.users),
        )
        pooled = genre_counts.population()[0] if population is None else population
        pooled_totals = np.bincount(attributes, pooled, n_attributes)
        weights = np.where(pooled_totals > 0, catalog.weights_in_use, 0)
        weights = ratio(weights, weights.sum())

        masses, stated = genre_counts.weighted().tocoo(), genre_counts.stated.tocoo()
        slots = masses.row.astype(np.int64) * n_attributes + attributes[masses.col]
        totals = np.bincount(slots, masses.data, n_users * n_attributes).reshape(
            n_users, n_attributes
        )
        trust = (totals > 0).astype(np.float64)
        if prior_strength:
            decay = genre_counts.decay(genre_counts.latest - genre_counts.now)[:, None]
            evidence = decay * totals / catalog.attribute_weights  # in interactions
            trust = evidence / (evidence + prior_strength)
        is_learned = (totals @ (weights > 0) > 0) | (prior_strength > 0)
        is_learned[stated.row] = False
        worth = weights * is_learned[:, None]

        shares = ratio(masses.data, totals.ravel()[slots]) * (worth * trust).ravel()[slots]
        own = sp.csr_array((shares, (masses.row, masses.col)), masses.shape) + genre_counts.stated
        own.eliminate_zeros()
        starts = np.pad(own.indptr, (0, 2), mode="edge")
        prior_shares = np.vstack([worth * (1 - trust), weights, np.zeros(n_attributes)])
        return cls(
            genre_counts.users,
            Targets.from_rows(starts, own.indices, own.data),
            prior_shares,
            ratio(pooled, pooled_totals[attributes]),
            attributes,
            (np.diff(starts) > 0) | prior_shares.any(axis=1),
        )

    @property
    def population_row(self) -> int:
        return len(self.users)

    @property
    def empty_row(self) -> int:
        return len(self.users) + 1

    def rows_of(self, ids: np.ndarray, label: str) -> np.ndarray:
        """Each user's row; the empty one for a user without a target."""
        rows = self.users.find(ids, label)
        return np.where((rows >= 0) & self.has_target[rows], rows, self.empty_row)

    def sparse(self, rows: np.ndarray) -> Targets:
        if not self.prior_shares[rows].any():
            return self.own.of_rows(rows)
        dense = self.dense(rows)
        # With a prior nearly every cell is set, and masks are then far faster than indices.
        is_set, genres = dense != 0, np.arange(dense.shape[1], dtype=np.uint32)
        sizes = np.full(len(rows), len(genres))
        if is_set.all():
            return Targets(starts_of(sizes), np.tile(genres, len(rows)), dense.ravel())
        genres = np.broadcast_to(genres, dense.shape)[is_set]
        return Targets(starts_of(is_set.sum(axis=1)), genres, dense[is_set])

    def of_row(self, row: int) -> Targets:
        """As `sparse`, with less overhead."""
        first, end = self.own.starts[row : row + 2].tolist()
        genres, shares = self.own.genres[first:end], self.own.shares[first:end]
        if not any(self.prior_shares[row].tolist()):
            return Targets(np.array([0, end - first]), genres, shares)
        dense = self.prior_shares[row][self.attributes] * self.population
        dense[genres] += shares
        return Targets.from_dense(dense)

    def dense(self, rows: np.ndarray) -> np.ndarray:
        dense = self.prior_shares[rows].take(self.attributes, axis=1)
        dense *= self.population
        own = self.own.of_rows(rows)
        dense[np.repeat(np.arange(len(rows)), np.diff(own.starts)), own.genres] += own.shares
        return dense

    def matrix(self, rows: np.ndarray) -> sp.csr_array:
        starts, genres, shares = self.sparse(rows)
        return sp.csr_array(
            (shares, genres.astype(np.int64), starts), (len(rows), len(self.attributes))
        )
