"""The targets of a batch of users, as if all users had been fitted together."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sk_calib._reranker._model import Model
from sk_calib._tables._interactions import Interactions
from sk_calib._targets._tastes import Tastes
from sk_calib._targets._user_targets import UserTargets
from sk_calib.spark._batches import gathered
from sk_calib.spark._clock import Clock, ClockedInteractions
from sk_calib.spark._sources import Layout

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame


class Population(NamedTuple):
    """The sum over some rows of the history, whichever users they belong to."""

    masses: np.ndarray  # by genre
    time: float  # that the masses are decayed to
    now: float  # the latest time of any row

    @classmethod
    def of(cls, tastes: Tastes) -> "Population":
        return cls(*tastes.population(), tastes.now)


@dataclass(frozen=True)
class Learner:
    model: Model  # it has seen no user
    layout: Layout
    clock: Clock | None = None
    population: Population | None = None

    def needs_population(self, handle_unknown: str) -> bool:
        # An attribute that nobody has a taste in gives up its weight, which a batch cannot know.
        is_joined = len(self.model.catalog.block_weights) > 1
        return is_joined or self.model.prior_strength > 0 or handle_unknown == "population"

    def with_population(self, history: "DataFrame", n_rows: int) -> "Learner":
        """Sum the history where it lies; the driver gets one row from each partition."""
        schema = "masses array<double>, time double, now double"
        sums = history.mapInArrow(partial(self._partition_sum, n_rows), schema).collect()
        parts = (Population(np.array(masses), time, now) for masses, time, now in sums)
        return replace(self, population=self._total(parts))

    def targets(self, rows: "pa.Table") -> UserTargets:
        tastes, masses = self._tastes(rows), None
        if self.population is not None:
            tastes, masses = replace(tastes, now=self.population.now), self.population.masses
        return UserTargets.of(tastes, self.model.catalog, self.model.prior_strength, masses)

    def _tastes(self, rows: "pa.Table") -> Tastes:
        table = self.layout.table(rows)
        if not len(table):
            return self.model.tastes
        history = Interactions.of(table)
        if self.clock is not None:
            history = ClockedInteractions(**vars(history), clock=self.clock)
        return self.model.tastes.with_history(history, self.model.catalog)

    def _partition_sum(
        self, n_rows: int, pieces: Iterable["pa.RecordBatch"]
    ) -> Iterator["pa.RecordBatch"]:
        import pyarrow as pa

        total = self._total(Population.of(self._tastes(rows)) for rows in gathered(pieces, n_rows))
        yield pa.record_batch({name: [value] for name, value in total._asdict().items()})

    def _total(self, parts: Iterable[Population]) -> Population:
        def add(first: Population, second: Population) -> Population:
            times = np.array([first.time, second.time])
            weights = self.model.tastes.decay(times - times.max())
            masses = weights[0] * first.masses + weights[1] * second.masses
            return Population(masses, float(times.max()), max(first.now, second.now))

        return reduce(add, parts, Population.of(self.model.tastes))
