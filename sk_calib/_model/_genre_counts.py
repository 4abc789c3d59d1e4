"""What has been seen of each user: sums that more rows can be added to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from sk_calib._frames._grouping import group_rows
from sk_calib._frames._ids import IdIndex
from sk_calib._frames._times import span_in_seconds, warn_of_odd_times
from sk_calib._genres._catalog import Catalog
from sk_calib._rows._interactions import Interactions, check_target_weights, row_weights
from sk_calib._utils._arrays import narrowed, with_rows
from sk_calib._utils._objects import cached
from sk_calib._utils._storage import record

_NEVER = -1e300  # the latest time of a user who has no rows; finite, so that it can be subtracted


@record
@dataclass(frozen=True, eq=False)
class GenreCounts:
    """The matrices are users x genres, with each row's genres in order.

    A user's `masses` are decayed to that user's own latest row, so that those of a user long gone
    do not underflow.
    """

    weighting: str
    half_life: float | None  # in seconds
    users: IdIndex
    counts: sp.csr_array
    masses: sp.csr_array | None  # None where every row weighs 1
    latest: np.ndarray  # by user
    now: float  # the latest time of any row
    stated: sp.csr_array
    # By user, under a half-life: the latest time of any row, also of one that weighs nothing.
    last_seen: np.ndarray | None = None
    date_orders: tuple[str, ...] = ()  # such as "dmy": those that dates in text have proved

    @classmethod
    def empty(
        cls,
        catalog: Catalog,
        target_weights: Any = "count",
        half_life: Any = None,
        origin: str = "the fitted history",
    ) -> "GenreCounts":
        weighting = check_target_weights(target_weights)
        seconds = None if half_life is None else span_in_seconds("half_life", half_life)
        users = IdIndex(np.empty(0, np.int64), origin)
        none = sp.csr_array((0, len(catalog.labels)))
        masses = None if weighting == "count" and seconds is None else none
        return cls(weighting, seconds, users, none, masses, np.empty(0), _NEVER, none)

    def with_history(self, history: Interactions, catalog: Catalog) -> "GenreCounts":
        table = history.table
        grown, places = self._with_users(history.users.distinct, history.user_label)
        items = catalog.rows_of(history.items, table, history.item_column)[history.items.codes]
        groups, shape = group_rows(history.users), (len(places), catalog.shares.shape[0])
        rows = groups.rows(0, len(places))
        items = items[rows].view(np.int32)

        def summed(weights: np.ndarray) -> sp.csr_array:
            cells = sp.csr_array((weights, items, narrowed(groups.starts)), shape)
            return (cells @ catalog.shares).sorted_indices()

        def added(old: sp.csr_array, weights: np.ndarray, factors: Any = None) -> sp.csr_array:
            earlier = old[places]
            if factors is not None:
                earlier.data *= factors.repeat(np.diff(earlier.indptr))
            return with_rows(old, places, earlier + summed(weights))

        grown = replace(grown, counts=added(grown.counts, np.ones(len(items))))
        if grown.masses is None:
            return grown
        weights = row_weights(table, self.weighting)[rows]
        if self.half_life is None:
            return replace(grown, masses=added(grown.masses, weights))

        read = history.times("half_life", self.date_orders)
        times, fitted = read.seconds()[rows], self._last_seen()
        warn_of_odd_times(times, history.time_label, self.half_life, fitted[fitted > _NEVER])
        now = max(self.now, float(times.max()))
        grown = replace(grown, date_orders=read.date_orders or self.date_orders)
        last_seen = _later(grown._last_seen(), places, times, groups.starts)
        times[(weights == 0) | (np.diff(catalog.shares.indptr) == 0)[items]] = _NEVER
        latest = _later(grown.latest, places, times, groups.starts)
        times -= np.repeat(latest[places], np.diff(groups.starts))
        ageing = self.decay(grown.latest[places] - latest[places])
        masses = added(grown.masses, weights * self.decay(times), ageing)
        return replace(grown, masses=masses, latest=latest, now=now, last_seen=last_seen)

    def with_stated(self, users: np.ndarray, targets: sp.csr_array) -> "GenreCounts":
        grown, places = self._with_users(users, "targets")
        return replace(grown, stated=with_rows(grown.stated, places, targets))

    def with_genres(self, n_genres: int) -> "GenreCounts":
        """With room for new genres, after the others."""
        if n_genres == self.counts.shape[1]:
            return self
        shape = len(self.users), n_genres
        return self._changed(lambda old: sp.csr_array((old.data, old.indices, old.indptr), shape))

    def without(self, rows: np.ndarray) -> "GenreCounts":
        users = IdIndex(np.delete(self.users.ids, rows), self.users.origin)
        rest = self._changed(lambda old: with_rows(old, rows, None))
        rest = replace(rest, users=users, latest=np.delete(self.latest, rows))
        if self.half_life is None:
            return rest
        last_seen = np.delete(self._last_seen(), rows)
        return replace(rest, last_seen=last_seen, now=float(last_seen.max(initial=_NEVER)))

    def is_stated(self, row: int) -> bool:
        return self.stated.indptr[row] < self.stated.indptr[row + 1]

    def decay_of(self, rows: np.ndarray) -> np.ndarray:
        """The factors that take some users' masses to the latest time of any row."""
        return self.decay(self.latest[rows] - self.now)

    def plain(self) -> "GenreCounts":
        """The histories alone, every row at weight 1."""
        nothing = sp.csr_array(self.stated.shape)
        return replace(self, weighting="count", half_life=None, masses=None, stated=nothing)

    def weighted(self) -> sp.csr_array:
        return self.counts if self.masses is None else self.masses

    def decay(self, seconds: np.ndarray) -> np.ndarray:
        """The weight of a time that is `seconds` (not above 0) from the time of reference."""
        if self.half_life is None:
            return np.ones(len(seconds))
        return np.exp2(np.maximum(seconds, -2000 * self.half_life) / self.half_life)

    @cached
    def population(self) -> tuple[np.ndarray, float]:
        """All users' masses together, and the time that they are decayed to."""
        time = float(self.latest.max(initial=_NEVER))
        return self.weighted().T @ self.decay(self.latest - time), time

    def _with_users(self, ids: np.ndarray, label: str) -> tuple["GenreCounts", np.ndarray]:
        users, places = self.users.extended(ids, label)
        n_new, shape = len(users) - len(self.users), (len(users), self.counts.shape[1])
        if not n_new:
            return self, places

        def longer(old: sp.csr_array) -> sp.csr_array:
            return sp.csr_array(
                (old.data, old.indices, np.pad(old.indptr, (0, n_new), "edge")), shape
            )

        never = np.full(n_new, _NEVER)
        latest = np.append(self.latest, never)
        last_seen = None if self.last_seen is None else np.append(self.last_seen, never)
        grown = replace(self._changed(longer), users=users, latest=latest, last_seen=last_seen)
        return grown, places

    def _last_seen(self) -> np.ndarray:
        return self.latest if self.last_seen is None else self.last_seen  # formats 1 and 2

    def _changed(self, change: Callable[[sp.csr_array], sp.csr_array]) -> "GenreCounts":
        masses = None if self.masses is None else change(self.masses)
        return replace(self, counts=change(self.counts), masses=masses, stated=change(self.stated))


def _later(old: np.ndarray, users: np.ndarray, times: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Each user's time, brought up to the latest of their new rows."""
    new = old.copy()
    new[users] = np.maximum(old[users], np.maximum.reduceat(times, starts[:-1]))
    return new
