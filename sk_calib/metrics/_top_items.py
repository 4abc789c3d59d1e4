"""Lists as the metrics see them."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, ParamSpec, Protocol, cast, overload

import numpy as np

from sk_calib._frames._ids import IdIndex
from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._transformer import Frame
from sk_calib._genres._catalog import Catalog
from sk_calib._rows._candidates import Candidates, SortedCandidates
from sk_calib._rows._doubts import warn_of_late_starts, warn_of_restarts
from sk_calib._rows._lists import per_user_table, read_lists
from sk_calib._utils._arrays import places_in_groups, select_rows, starts_of
from sk_calib._utils._checks import check_flag, check_integer, warn

_P = ParamSpec("_P")
_TELLING_CHANGE = 0.25  # of a metric's values, under another order of tied rows


class TopItems(NamedTuple):
    """The first `k` items of some lists. A list may be empty, and a user may have several."""

    source: Candidates
    k: int
    users: np.ndarray  # by list, its code in `source`; -1 for a user who is not in it
    starts: np.ndarray
    items: np.ndarray  # codes in `source`
    reordered: tuple[np.ndarray, ...] = ()  # `items`, had tied rows come in other orders

    @classmethod
    def read(cls, lists: Any, k: int | None, columns: ColumnNames) -> "TopItems":
        k = None if k is None else check_integer("k", k, 1)
        source = read_lists(lists, columns)
        if (list_column := source.table.find("list", strict=True)) is not None:
            source = source.by_list(list_column)
        sorted_rows = source.sorted_rows()
        source.warn_of_repeats(sorted_rows.n_repeats)
        sizes = np.diff(sorted_rows.starts)
        k = k or int(sizes.max(initial=1))
        places, scores = places_in_groups(sorted_rows.starts), sorted_rows.scores
        is_tied = (places > 0) & (scores == np.roll(scores, 1))  # with the row before
        if source.names.rank is not None:
            warn_of_late_starts(source, sorted_rows, k)
            if (sorted_rows.n_repeats or is_tied.any()) and warn_of_restarts(source):
                is_tied[:] = False  # that explains them
            # Tied ranks are the caller's own word, unless they give a list no order at all.
            firsts, lasts = scores[sorted_rows.starts[:-1]], scores[sorted_rows.starts[1:] - 1]
            is_tied &= (firsts == lasts).repeat(sizes)
        starts, items = starts_of(np.minimum(sizes, k)), sorted_rows.items[places < k]
        reordered = _reordered(sorted_rows, is_tied, places, k)
        return cls(source, k, sorted_rows.users, starts, items, reordered)

    @property
    def user_ids(self) -> np.ndarray:
        """For each list, its user."""
        return self.source.user_ids[self.users]

    @property
    def user_label(self) -> str:
        return self.source.table.label(self.source.names.user)

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    def owners(self) -> np.ndarray:
        """For each item, the position of its list."""
        return np.repeat(np.arange(len(self.users)), self.sizes)

    def positions(self) -> np.ndarray:
        """For each item, its place in its list, from 0."""
        return places_in_groups(self.starts)

    def item_rows(self, catalog: Catalog, *, warns: bool = True) -> np.ndarray:
        source = self.source
        rows = catalog.rows_of(source.items, source.table, source.names.item, warns=warns)
        return rows.astype(np.int64)[self.items]

    def where(self, is_judged: np.ndarray, need: str) -> "TopItems":
        if not is_judged.any():
            kind = "users in lists" if self.source.list_column is None else "lists"
            raise ValueError(f"None of the {len(self.users):,} {kind} has {need}.")
        return self._at(np.flatnonzero(is_judged))

    def of_users(self, ids: np.ndarray, label: str) -> "TopItems":
        """A list for each of `ids`, empty if there is none. No user may have several."""
        return self._at(IdIndex(self.user_ids, "lists").find(ids, label) % (len(self.users) + 1))

    def warn_of_ties(self, values: Any, metric: Callable[["TopItems"], Any]) -> None:
        """Warn if `values`, which `metric` gives for these lists, owe much to the order of rows."""
        for items in self.reordered:
            others = metric(self._replace(items=items))
            change, size = np.abs(values - others).sum(), max(np.sum(values), np.sum(others))
            if change > _TELLING_CHANGE * size + 1e-9:
                table, names = self.source.table, self.source.names
                warn(
                    f"{table.label(names.score if names.rank is None else names.rank)} has ties, "
                    "and the order of the rows decides the result: in another order, the same rows "
                    "give very different values. Break the ties with a rank for each row, as in "
                    'columns={"rank": "position"}.'
                )
                return

    def result(self, name: str, values: np.ndarray, per_user: bool) -> Any:
        if check_flag("per_user", per_user):
            return per_user_table(self.source, self.users, {name: values}).to_native()
        if not len(values):
            raise ValueError("lists is empty, so there is no mean to take.")
        return float(values.mean())

    def _at(self, places: np.ndarray) -> "TopItems":
        """Some of the lists; the place after the last stands for an empty one."""
        starts, rows = select_rows(np.append(self.starts, self.starts[-1]), places)
        users = np.append(self.users, -1)[places]
        items, *reordered = (order[rows] for order in (self.items, *self.reordered))
        return self._replace(users=users, starts=starts, items=items, reordered=tuple(reordered))


def _reordered(
    rows: SortedCandidates, is_tied: np.ndarray, places: np.ndarray, k: int
) -> tuple[np.ndarray, ...]:
    """The first `k` items with each tie reversed, and shuffled twice; nothing if ties are rare."""
    if 10 * np.count_nonzero(is_tied & (places <= k)) <= len(rows.users):
        return ()
    ties = np.cumsum(~is_tied) - 1
    near = np.flatnonzero(places[~is_tied][ties] < k)  # the rows that could be among the first k
    ties, items, is_kept = ties[near], rows.items[near], places[near] < k
    keys = np.linspace(0.5, 0, len(near)), *np.random.default_rng(0).random((2, len(near))) / 2
    return tuple(items[np.argsort(ties + key, kind="stable")[is_kept]] for key in keys)


class _MetricFunction(Protocol[_P]):
    @overload
    def __call__(self, lists: Frame, *args: Any, per_user: Literal[True], **more: Any) -> Frame: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, *args: Any, per_user: Literal[False], **more: Any) -> float: ...
    @overload
    def __call__(self, *args: Any, per_user: bool, **more: Any) -> Any: ...
    @overload
    def __call__(self, *args: _P.args, **more: _P.kwargs) -> float: ...


def float_or_table(metric: Callable[_P, Any]) -> _MetricFunction[_P]:
    """Tell type checkers that a metric gives a float, or a table with `per_user=True`."""
    return cast(_MetricFunction[_P], metric)
