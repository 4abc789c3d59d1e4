"""How well the lists match the targets, and how much they cover."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sk_calib._frames._roles import ColumnNames
from sk_calib._genres._catalog import Catalog, read_catalog
from sk_calib._genres._stated import read_stated_targets
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._model._targets import NO_TARGET, UserTargets
from sk_calib._rows._interactions import is_history, read_history
from sk_calib.attention._weights import PositionWeights, resolve_weights
from sk_calib.measures import KLOverlap
from sk_calib.measures._base import Measure
from sk_calib.measures._formulas import resolve_measure
from sk_calib.metrics._settings import MetricSettings
from sk_calib.metrics._top_items import TopItems, float_or_table


class ListGenres(NamedTuple):
    """The genres of the listed items."""

    top: TopItems
    catalog: Catalog
    item_rows: np.ndarray
    settings: MetricSettings
    targets: sp.csr_array = None  # a row for each list; coverage needs none

    @classmethod
    def against(cls, top: TopItems, wanted: UserTargets, settings: MetricSettings) -> "ListGenres":
        """The lists of the users who have a target, beside those targets."""
        rows = wanted.rows_of(top.user_ids, top.user_label)
        top, targets = (
            top.where(rows != NO_TARGET, "a target"),
            wanted.matrix(rows[rows != NO_TARGET]),
        )
        return cls(top, wanted.catalog, top.item_rows(wanted.catalog), settings, targets)

    def checked(self, metric: Callable[["ListGenres"], Any]) -> Any:
        """The values of a metric, with a warning if the order of tied rows decides them."""

        def of(top: TopItems) -> Any:
            rows = top.item_rows(self.catalog, warns=False)
            return metric(self._replace(top=top, item_rows=rows))

        values = metric(self)
        self.top.warn_of_ties(values, of)
        return values

    def attention(self) -> np.ndarray:
        """For each listed item, its share of its list's attention."""
        sizes = self.top.sizes
        weights = resolve_weights(self.settings.position_weights, int(sizes.max(initial=1)))
        return weights[self.top.positions()] / np.repeat(np.cumsum(weights)[sizes - 1], sizes)

    def overlap(self) -> np.ndarray:
        return self.settings.measure._overlaps(self.targets, self.mixes(self.attention()))

    def miscalibration(self) -> np.ndarray:
        return self.settings.measure._to_miscalibration(self.overlap())

    def kl_divergence(self, alpha: float = 0.01) -> np.ndarray:
        settings = MetricSettings(None, resolve_measure(KLOverlap(alpha)), "uniform")
        return self._replace(settings=settings).miscalibration()

    def mean_absolute_calibration_error(self) -> np.ndarray:
        sizes, positions, targets = self.top.sizes, self.top.positions(), self.targets
        errors, sums = np.zeros(len(sizes)), sp.csr_array(targets.shape)
        lengths = np.maximum(sizes, 1)  # an empty list misses the whole target
        for length in range(1, lengths.max() + 1):
            sums = sums + self.mixes((positions == length - 1).astype(np.float64))
            errors += abs(targets - sums / length).sum(axis=1) * (length <= lengths)
        return errors / lengths / targets.shape[1]

    def genre_coverage(self) -> np.ndarray:
        mixes = self.mixes(np.ones(len(self.item_rows)))
        return np.diff(mixes.indptr) / len(np.unique(self.catalog.shares.indices))

    def catalog_coverage(self) -> float:
        n_items = len(self.catalog.items)
        return np.count_nonzero(np.unique(self.item_rows) < n_items) / n_items

    def mixes(self, weights: np.ndarray) -> sp.csr_array:
        shape = len(self.top.users), self.catalog.shares.shape[0]
        return sp.csr_array((weights, self.item_rows, self.top.starts), shape) @ self.catalog.shares


@float_or_table
def miscalibration(
    lists: Any,
    targets: Any,
    item_genres: Any,
    *,
    measure: str | Measure = "hellinger",
    position_weights: PositionWeights = "log",
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """How far each list's genre mix is from its user's target; 0 is a perfect match.

    Parameters
    ----------
    lists : table
        Users, items, and ranks or else scores.
    targets : table, mapping or matrix
        Users x genres, such as a re-ranker's ``targets_``; or a table of interactions to count
        them from.
    item_genres, measure, position_weights
        As in :class:`sk_calib.CalibratedReranker`.
    k : int, optional
        Judge the first `k` items of each list. By default, all.
    per_user : bool, default=False
        Return a table with a row for each list, in place of their mean.
    columns : dict, optional
        Column names by role. ``{"list": "request_id"}`` tells one user's lists apart.

    Returns
    -------
    float or table
        1 minus the overlap, or nats for "kl"; over the lists whose user has a target.

    Examples
    --------
    >>> import pandas as pd
    >>> lists = pd.DataFrame({"user_id": 1, "item_id": [7, 8], "rank": [1, 2]})
    >>> genres = {7: "Drama", 8: "Drama", 9: "Comedy"}
    >>> round(miscalibration(lists, {1: {"Drama": 0.64, "Comedy": 0.36}}, genres), 3)
    0.2
    """
    settings = MetricSettings(k, resolve_measure(measure), position_weights, columns)
    genres = _matched(lists, targets, item_genres, settings)
    return genres.top.result("miscalibration", genres.checked(ListGenres.miscalibration), per_user)


@float_or_table
def overlap(
    lists: Any,
    targets: Any,
    item_genres: Any,
    *,
    measure: str | Measure = "hellinger",
    position_weights: PositionWeights = "log",
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """How well each list matches its target, from 0 to 1. See :func:`miscalibration`."""
    settings = MetricSettings(k, resolve_measure(measure), position_weights, columns)
    genres = _matched(lists, targets, item_genres, settings)
    return genres.top.result("overlap", genres.checked(ListGenres.overlap), per_user)


@float_or_table
def kl_divergence(
    lists: Any,
    targets: Any,
    item_genres: Any,
    *,
    alpha: float = 0.01,
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """Steck's ``KL(p, (1 - alpha) q + alpha p)`` in nats, with all positions at one weight.

    See :func:`miscalibration` for the other parameters.
    """
    genres = _matched(lists, targets, item_genres, MetricSettings(k, columns=columns))
    values = genres.checked(lambda listed: listed.kl_divergence(alpha))
    return genres.top.result("kl_divergence", values, per_user)


@float_or_table
def mean_absolute_calibration_error(
    lists: Any,
    targets: Any,
    item_genres: Any,
    *,
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """The mean of ``|p - q|`` over all genres and over every prefix of a list.

    See :func:`miscalibration` for parameters.
    """
    genres = _matched(lists, targets, item_genres, MetricSettings(k, columns=columns))
    values = genres.checked(ListGenres.mean_absolute_calibration_error)
    return genres.top.result("mean_absolute_calibration_error", values, per_user)


@float_or_table
def genre_coverage(
    lists: Any,
    item_genres: Any,
    *,
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """The share of all genres that a list touches. See :func:`miscalibration` for parameters."""
    genres = _list_genres(lists, item_genres, k, columns)
    return genres.top.result("genre_coverage", genres.checked(ListGenres.genre_coverage), per_user)


def catalog_coverage(
    lists: Any, item_genres: Any, *, k: int | None = None, columns: ColumnNames = None
) -> float:
    """The share of the items in `item_genres` that are in anyone's list."""
    return _list_genres(lists, item_genres, k, columns).checked(ListGenres.catalog_coverage)


def _list_genres(lists: Any, item_genres: Any, k: int | None, columns: ColumnNames) -> ListGenres:
    top, catalog = TopItems.read(lists, k, columns), read_catalog(item_genres, columns)
    return ListGenres(top, catalog, top.item_rows(catalog), MetricSettings())


def _matched(lists: Any, targets: Any, item_genres: Any, settings: MetricSettings) -> ListGenres:
    k, columns = settings.k, settings.columns
    top, catalog = TopItems.read(lists, k, columns), read_catalog(item_genres, columns)
    genre_counts = GenreCounts.empty(catalog, origin="targets")
    if is_history(targets, columns):
        genre_counts = genre_counts.with_history(read_history(targets, columns, "targets"), catalog)
    else:
        genre_counts = genre_counts.with_stated(*read_stated_targets(targets, catalog, columns))
    return ListGenres.against(top, UserTargets.of(genre_counts, catalog), settings)
