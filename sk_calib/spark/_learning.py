"""The targets of a batch of users, as if all users had been fitted together."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import IdIndex
from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._table import Table, read_table
from sk_calib._frames._times import Times, read_times
from sk_calib._genres._catalog import Catalog
from sk_calib._genres._stated import read_stated_targets
from sk_calib._model._fitted import FittedModel
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._model._targets import UserTargets
from sk_calib._rows._interactions import Interactions
from sk_calib._utils._checks import InputWarning
from sk_calib.spark._batches import gathered
from sk_calib.spark._frames import AliasedFrame, ColumnAliases

_N_GROUPS = 64


@dataclass(frozen=True)
class TimeSample:
    """The unit of numbers and the format of text are inferred from a whole column.

    A batch alone could infer others. So it is read behind a sample that has the column's extremes.
    """

    sample: pd.Series
    seconds: np.ndarray  # of the sample

    @classmethod
    def of(cls, history: AliasedFrame) -> "TimeSample | None":
        """None where no timestamps are read, or their type leaves no doubt."""
        from pyspark.sql import functions as F
        from pyspark.sql.types import NumericType, StringType

        name = history.layout.roles.get("timestamp")
        if name is None or not isinstance(history.type_of(name), NumericType | StringType):
            return None
        time = F.col(history.layout.alias("timestamp"))
        extremes = [F.min(time), F.max(time)]
        if isinstance(history.type_of(name), StringType):
            extremes += [pick(time, time.try_cast("double")) for pick in (F.min_by, F.max_by)]
        groups = history.frame.groupBy(F.pmod(F.xxhash64(time), F.lit(_N_GROUPS)))
        found = groups.agg(F.array(*extremes).alias("times"))
        rows = found.select(F.explode("times").alias("time")).dropna().toArrow().sort_by("time")
        sample = read_table(rows, "the sample", None).values("time")
        label = f"A sample of column {name!r} of {history.layout.name}"
        return cls(sample, read_times(sample, label).seconds())

    def read(self, values: pd.Series, label: str) -> Times:
        n_sampled = len(self.sample)
        ticks, per_second, _ = read_times(
            pd.concat([self.sample, values], ignore_index=True), label
        )
        if not np.array_equal(ticks[:n_sampled] / per_second, self.seconds):
            raise ValueError(
                f"{label} reads as dates in some rows and as plain numbers in others. Convert it "
                "to Spark's timestamp type."
            )
        return Times(ticks[n_sampled:], per_second)


@dataclass(frozen=True)
class SampledInteractions(Interactions):
    time_sample: TimeSample

    def times(self, purpose: str, date_orders: tuple[str, ...] = ()) -> Times:
        name = self.table.require("timestamp")
        return self.time_sample.read(self.table.values(name), self.table.label(name))


if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class StatedTargets:
    users: IdIndex
    shares: sp.csr_array

    @classmethod
    def read(cls, targets: Any, catalog: Catalog, columns: ColumnNames) -> "StatedTargets":
        users, shares = read_stated_targets(targets, catalog, columns)
        return cls(IdIndex(users, "targets"), shares)

    @classmethod
    def of_batch(
        cls, rows: "pa.Table", layout: ColumnAliases, catalog: Catalog
    ) -> "StatedTargets | None":
        import pyarrow as pa

        # In a fixed order, so that sums round alike in every run.
        keys = [field.name for field in rows.schema if pa.types.is_floating(field.type)]
        table = layout.table(rows.sort_by([(key, "ascending") for key in keys]) if keys else rows)
        return cls.read(table, catalog, layout.roles) if len(table) else None

    def added_to(self, genre_counts: GenreCounts, users: np.ndarray) -> GenreCounts:
        """Only those of `users`, so that the work follows the size of the batch."""
        rows = self.users.find(users, "The user column of candidates")
        if not (is_stated := rows >= 0).any():
            return genre_counts
        return genre_counts.with_stated(users[is_stated], self.shares[rows[is_stated]])


if TYPE_CHECKING:
    import pyarrow as pa


class Population(NamedTuple):
    """The sum over some rows of the history, whichever users they belong to."""

    masses: np.ndarray  # by genre
    time: float  # that the masses are decayed to
    now: float  # the latest time of any row

    @classmethod
    def of(cls, genre_counts: GenreCounts) -> "Population":
        return cls(*genre_counts.population, genre_counts.now)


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
