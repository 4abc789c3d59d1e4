"""Calibration and coverage for each list."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sk_calib._genres._catalog import Catalog
from sk_calib.attention._weights import resolve_weights
from sk_calib.measures import KLOverlap
from sk_calib.measures._registry import resolve_measure
from sk_calib.metrics._settings import MetricSettings
from sk_calib.metrics._top_items import TopItems


class ListGenres(NamedTuple):
    """The genres of the listed items."""

    top: TopItems
    catalog: Catalog
    item_rows: np.ndarray
    settings: MetricSettings
    targets: sp.csr_array = None  # a row for each list; coverage needs none

    def checked(self, metric: Callable[["ListGenres"], Any]) -> Any:
        """The values of a metric, with a warning if the order of tied rows decides them."""

        def of(top: TopItems) -> Any:
            rows = top.item_rows(self.catalog, warns=False)
            return metric(self._replace(top=top, item_rows=rows))

        values = metric(self)
        self.top.warn_of_ties(values, of)
        return values

    def overlap(self) -> np.ndarray:
        measure, position_weights = self.settings.measure, self.settings.position_weights
        sizes = self.top.sizes
        weights = resolve_weights(position_weights, int(sizes.max(initial=1)))
        attention = np.repeat(np.cumsum(weights)[sizes - 1], sizes)
        return measure._overlaps(
            self.targets, self._mixes(weights[self.top.positions()] / attention)
        )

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
            sums = sums + self._mixes((positions == length - 1).astype(np.float64))
            errors += abs(targets - sums / length).sum(axis=1) * (length <= lengths)
        return errors / lengths / targets.shape[1]

    def genre_coverage(self) -> np.ndarray:
        mixes = self._mixes(np.ones(len(self.item_rows)))
        return np.diff(mixes.indptr) / len(np.unique(self.catalog.shares.indices))

    def catalog_coverage(self) -> float:
        n_items = len(self.catalog.items)
        return np.count_nonzero(np.unique(self.item_rows) < n_items) / n_items

    def _mixes(self, weights: np.ndarray) -> sp.csr_array:
        shape = len(self.top.users), self.catalog.shares.shape[0]
        return sp.csr_array((weights, self.item_rows, self.top.starts), shape) @ self.catalog.shares
