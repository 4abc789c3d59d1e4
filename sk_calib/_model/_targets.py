"""Each user's target, worked out from the counts when it is asked for."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sk_calib._genres._catalog import Catalog
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._problem._problem import Targets
from sk_calib._utils._arrays import narrowed, ratio
from sk_calib._utils._checks import few
from sk_calib._utils._jit import inlined, kernel, kernel_array
from sk_calib._utils._objects import cached

# These stand in place of a user's row.
NO_TARGET, POPULATION = -1, -2

_ALL_ONES = np.empty(0)  # stands for factors of 1
_NOT_STATED = np.zeros(2, np.int32), np.empty(0, np.uint32), np.empty(0)
_USUAL_GENRES = 64  # room for one target; where that is too little, it is worked out twice

# The fields of `Targets`. A kernel is called several microseconds sooner with plain tuples.
_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


class _Smoothing(NamedTuple):
    """What all users' targets share."""

    prior: float
    population: np.ndarray  # by genre; each attribute sums to 1, or to 0 if no history has it
    attributes: np.ndarray  # by genre
    # A column for each attribute: its weight, the mass of one interaction, and all users' mass.
    of_attributes: np.ndarray


@dataclass(frozen=True, eq=False)
class UserTargets:
    counts: GenreCounts
    catalog: Catalog
    learned: _Rows  # the masses of `counts`
    stated: _Rows
    smoothing: _Smoothing

    @classmethod
    def of(
        cls,
        counts: GenreCounts,
        catalog: Catalog,
        prior_strength: float = 0.0,
        population: np.ndarray | None = None,
    ) -> "UserTargets":
        """`population` is given where `counts` holds only some of the users."""
        attributes = kernel_array(catalog.attributes, np.int64)
        pooled = counts.population[0] if population is None else population
        totals = np.bincount(attributes, pooled, len(catalog.attribute_weights))
        smoothing = _Smoothing(
            float(prior_strength),
            ratio(pooled, totals[attributes]),
            attributes,
            np.array([catalog.weights_in_use, catalog.attribute_weights, totals]),
        )
        return cls(counts, catalog, _rows(counts.weighted()), _rows(counts.stated), smoothing)

    def rows_of(self, ids: np.ndarray, label: str) -> np.ndarray:
        """Each user's row, or NO_TARGET."""
        rows = self.counts.users.find(ids, label)
        return np.where(self.has_target(rows), rows, NO_TARGET)

    def has_target(self, rows: np.ndarray) -> np.ndarray:
        return np.diff(self._written(rows, self.learned, self.stated, _ALL_ONES, 0)[0]) > 0

    def fallback(self, handle_unknown: str, users: np.ndarray | list[Any]) -> tuple[int, str]:
        """The row for users who have no target, and how to tell the caller."""
        if handle_unknown == "error":
            raise ValueError(
                f"{len(users):,} users have no target ({few(users)}): fit saw no item with a genre "
                "for them. Fit their history, state targets, or set handle_unknown to 'keep' or "
                "'population'."
            )
        if handle_unknown == "population" and self.has_target(np.array([POPULATION]))[0]:
            return POPULATION, "the population's target (handle_unknown='population')"
        return NO_TARGET, f"the base order (handle_unknown={handle_unknown!r})"

    def sparse(self, rows: np.ndarray) -> Targets:
        ages = self.smoothing.prior and self.counts.half_life and len(self.counts.users)
        decays = self.counts.decay_of(rows.clip(0)) if ages else _ALL_ONES
        return self._targets(rows, self.learned, self.stated, decays)

    def matrix(self, rows: np.ndarray) -> sp.csr_array:
        return self.sparse(rows).matrix(len(self.catalog.labels))

    def with_recent(self, row: int, items: np.ndarray, weights: np.ndarray | None) -> Targets:
        """One user's target, if these rows of the catalogue were the latest of their history."""
        masses, own = np.zeros(len(self.catalog.labels)), np.array([row])
        _add_rows(self._items, items, _ALL_ONES if weights is None else weights, masses)
        if not len(items) or (
            row >= 0 and (self.counts.is_stated(row) or not np.count_nonzero(masses))
        ):
            return self.sparse(own)
        if row >= 0:
            decay = self.counts.decay_of(own) if self.counts.half_life else _ALL_ONES
            _add_rows(self.learned, own.astype(np.uint32), decay, masses)
        genres = masses.nonzero()[0]
        learned = np.array([0, len(genres)], np.int32), genres.astype(np.uint32), masses[genres]
        return self._targets(np.array([0]), learned, _NOT_STATED, _ALL_ONES)

    @cached
    def _items(self) -> _Rows:
        return _rows(self.catalog.shares)

    def _targets(self, rows: np.ndarray, learned: _Rows, stated: _Rows, decays: Any) -> Targets:
        room = len(rows) * _USUAL_GENRES
        starts, genres, shares = self._written(rows, learned, stated, decays, room)
        if (size := starts.item(-1)) > room:
            starts, genres, shares = self._written(rows, learned, stated, decays, size)
        return Targets(starts, genres[:size], shares[:size])

    def _written(
        self, rows: np.ndarray, learned: _Rows, stated: _Rows, decays: Any, room: int
    ) -> _Rows:
        out = np.zeros(len(rows) + 1, np.int64), np.empty(room, np.uint32), np.empty(room)
        scratch = np.empty(self.smoothing.of_attributes.shape)
        _write_targets(rows, learned, stated, decays, self.smoothing[:], scratch, out)
        return out


def _rows(matrix: sp.csr_array) -> _Rows:
    """Views of its arrays, so that an update copies them no second time."""
    starts, genres = narrowed(matrix.indptr), kernel_array(matrix.indices, np.int32).view(np.uint32)
    return kernel_array(starts, starts.dtype), genres, kernel_array(matrix.data, np.float64)


@kernel
def _add_rows(matrix: _Rows, rows: np.ndarray, factors: np.ndarray, sums: np.ndarray) -> None:
    starts, genres, shares = matrix
    for at, row in enumerate(rows):
        factor = factors[at] if len(factors) else 1.0
        for entry in range(starts[row], starts[row + 1]):
            sums[genres[entry]] += shares[entry] * factor


@kernel
def _write_targets(
    rows: np.ndarray,
    learned_rows: _Rows,
    stated_rows: _Rows,
    decays: np.ndarray,
    shared: tuple[Any, ...],
    scratch: np.ndarray,
    out_rows: _Rows,
) -> None:
    """The one formula for a target. The starts are right even where there is too little room.

    In each attribute, a target is the user's own mix as far as that is trusted, and the
    population's for the rest.
    """
    learned, stated, out = Targets(*learned_rows), Targets(*stated_rows), Targets(*out_rows)
    smoothing = _Smoothing(*shared)
    totals, own, borrowed, size = scratch[0], scratch[1], scratch[2], 0
    for at, row in enumerate(rows):
        if row >= 0 and stated.starts[row] < stated.starts[row + 1]:
            for entry in range(stated.starts[row], stated.starts[row + 1]):
                size = _append(out, size, stated.genres[entry], stated.shares[entry])
        elif row != NO_TARGET:
            entry, end = (learned.starts[row], learned.starts[row + 1]) if row >= 0 else (0, 0)
            for attribute in range(len(totals)):
                totals[attribute] = 0.0
            for each in range(entry, end):
                totals[smoothing.attributes[learned.genres[each]]] += learned.shares[each]
            decay = decays[at] if len(decays) else 1.0
            borrows = _divide(smoothing, totals, decay, row == POPULATION, own, borrowed)
            for step in range(len(smoothing.population) if borrows else end - entry):
                genre = step if borrows else int(np.int64(learned.genres[entry]))
                attribute = smoothing.attributes[genre]
                share = borrowed[attribute] * smoothing.population[genre]
                if entry < end and learned.genres[entry] == genre:
                    if learned.shares[entry] > 0:
                        share += learned.shares[entry] / totals[attribute] * own[attribute]
                    entry += 1
                size = _append(out, size, genre, share)
        out.starts[at + 1] = size


@inlined
def _divide(
    smoothing: _Smoothing,
    totals: np.ndarray,
    decay: float,
    is_population: bool,
    own: np.ndarray,
    borrowed: np.ndarray,
) -> bool:
    """Split each attribute's weight between the user and the population, which may get none."""
    table = smoothing.of_attributes
    weights, units, pooled = table[0], table[1], table[2]
    whole, has_target, borrows = 0.0, is_population or smoothing.prior > 0, False
    for attribute in range(len(totals)):
        whole += weights[attribute] * (totals[attribute] > 0 or pooled[attribute] > 0)
        has_target |= totals[attribute] > 0 and weights[attribute] > 0
    for attribute in range(len(totals)):
        weight = weights[attribute] / whole if has_target and whole > 0 else 0.0
        trust = 1.0 if totals[attribute] > 0 or pooled[attribute] == 0 else 0.0
        if smoothing.prior > 0 and pooled[attribute] > 0:
            evidence = decay * totals[attribute] / units[attribute]  # in interactions
            trust = evidence / (evidence + smoothing.prior)
        own[attribute], borrowed[attribute] = weight * trust, weight * (1 - trust)
        borrows |= borrowed[attribute] > 0
    return borrows


@inlined
def _append(out: Targets, size: int, genre: int, share: float) -> int:
    if size < len(out.shares):
        out.genres[size], out.shares[size] = genre, share
    return size + (share > 0)
