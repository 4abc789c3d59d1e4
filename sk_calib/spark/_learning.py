"""The targets of a batch of users, as if all users had been fitted together."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sk_calib._core._genre_counts import GenreCounts
from sk_calib._core._model import FittedModel
from sk_calib._core._targets import UserTargets
from sk_calib._frames._table import Table
from sk_calib._rows._interactions import Interactions
from sk_calib._utils._checks import InputWarning
from sk_calib.spark._batches import gathered
from sk_calib.spark._frames import AliasedFrame, ColumnAliases
from sk_calib.spark._times import SampledInteractions, TimeSample

if TYPE_CHECKING:
    import pyarrow as pa


class Population(NamedTuple):
    """The sum over some rows of the history, whichever users they belong to."""

    masses: np.ndarray  # by genre
    time: float  # that the masses are decayed to
    now: float  # the latest time of any row

    @classmethod
    def of(cls, genre_counts: GenreCounts) -> "Population":
        return cls(*genre_counts.population(), genre_counts.now)


@dataclass(frozen=True)
class TargetLearner:
    model: FittedModel  # it has seen no user
    layout: ColumnAliases | None = None  # of the history, if there is one
    time_sample: TimeSample | None = None
    population: Population | None = None

    def needs_population(self, handle_unknown: str) -> bool:
        # An attribute that no history has gives up its weight, which a batch cannot know.
        is_joined = len(self.model.catalog.attribute_weights) > 1
        return is_joined or self.model.prior_strength > 0 or handle_unknown == "population"

    def with_population(self, history: AliasedFrame, n_rows: int) -> "TargetLearner":
        """Sum the history where it lies; the driver gets one row from each partition."""
        roles = history.layout.roles
        needed = history.only(name for role, name in roles.items() if role != "user")
        summed = partial(self._partition_sum, needed.layout, n_rows)
        sums = needed.frame.mapInArrow(summed, "masses array<double>, time double, now double")
        parts = (Population(np.array(masses), time, now) for masses, time, now in sums.collect())
        return replace(self, population=self._total(parts))

    def genre_counts(self, rows: "pa.Table | None") -> GenreCounts:
        if rows is None or self.layout is None:
            return self.model.genre_counts
        # In a fixed order, so that sums round alike in every run.
        return self._counted(self.layout.table(rows.sort_by(self.layout.alias("item"))))

    def targets(self, genre_counts: GenreCounts) -> UserTargets:
        masses = None
        if self.population is not None:
            masses = self.population.masses
            genre_counts = replace(genre_counts, now=self.population.now)
        return UserTargets.of(genre_counts, self.model.catalog, self.model.prior_strength, masses)

    def _counted(self, table: Table) -> GenreCounts:
        empty = self.model.genre_counts
        if not len(table):
            return empty
        history = Interactions.of(table).checked(empty.weighting)
        if self.time_sample is not None:
            history = SampledInteractions(**vars(history), time_sample=self.time_sample)
        return empty.with_history(history, self.model.catalog)

    def _partition_sum(
        self, layout: ColumnAliases, n_rows: int, pieces: Iterable["pa.RecordBatch"]
    ) -> Iterator["pa.RecordBatch"]:
        import pyarrow as pa

        def as_one_user(table: Table) -> Population:
            user = {layout.roles["user"]: np.zeros(len(table), np.int64)}
            return Population.of(self._counted(replace(table, columns=user | table.columns)))

        # The same rows warn later, in batches of whole users.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            total = self._total(map(as_one_user, map(layout.table, gathered(pieces, n_rows))))
        yield pa.record_batch({name: [value] for name, value in total._asdict().items()})

    def _total(self, parts: Iterable[Population]) -> Population:
        def add(first: Population, second: Population) -> Population:
            times = np.array([first.time, second.time])
            weights = self.model.genre_counts.decay(times - times.max())
            masses = weights[0] * first.masses + weights[1] * second.masses
            return Population(masses, float(times.max()), max(first.now, second.now))

        return reduce(add, parts, Population.of(self.model.genre_counts))
