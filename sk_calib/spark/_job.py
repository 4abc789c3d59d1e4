"""The executors' part: a partition's rows in, its lists out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sk_calib._frames._libraries import as_pandas, is_numeric
from sk_calib._frames._table import Table
from sk_calib._problem._problem import Solution
from sk_calib._ranking._batch import Batch
from sk_calib._ranking._engine import Engine, Page
from sk_calib._ranking._shortfalls import rules_met
from sk_calib._rows._candidates import Candidates
from sk_calib.spark._batches import BUCKET, SIZE, unpacked, whole_buckets
from sk_calib.spark._frames import ColumnAliases
from sk_calib.spark._learning import StatedTargets, TargetLearner
from sk_calib.spark._relay import relayed
from sk_calib.spark._sources import PLACE

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Job:
    """All that is sent to the executors. Nothing in it is per user, but targets from the driver.

    PySpark broadcasts a function that is large, so a big catalogue travels once to each executor.
    """

    engine: Engine
    learner: TargetLearner
    layout: ColumnAliases  # of the candidates
    stated: StatedTargets | ColumnAliases | None  # themselves, or the layout of their frame
    n_rows: int  # in a batch
    relay: Any = None

    def lists(self, pieces: Iterable["pa.RecordBatch"]) -> Iterator["pa.RecordBatch"]:
        for packs in whole_buckets(pieces, self.n_rows):
            names = packs.drop_columns([BUCKET, SIZE]).column_names
            with relayed(self.relay):
                lists = self.batch_lists(**{name: unpacked(packs[name]) for name in names})
            yield from lists.to_batches()

    def batch_lists(
        self,
        candidates: "pa.Table",
        interactions: "pa.Table | None" = None,
        targets: "pa.Table | None" = None,
    ) -> "pa.Table":
        ties = [PLACE] if PLACE in candidates.column_names else []
        ordered = candidates.sort_by([(n, "ascending") for n in (*ties, self.layout.alias("item"))])
        offered = Candidates.of(self._with_numbers(self.layout.table(ordered)))
        genre_counts, stated = self.learner.genre_counts(interactions), self.stated
        if isinstance(stated, ColumnAliases):
            stated = StatedTargets.of_batch(targets, stated, self.engine.model.catalog)
        if stated is not None:
            genre_counts = stated.added_to(genre_counts, offered.user_ids)
        batch = Batch.of(self.engine, offered, targets=self.learner.targets(genre_counts))
        if not self.engine.rules:
            return batch.lists().to_native()
        return batch.lists(_verdicts, rules_met=bool).to_native()

    def _with_numbers(self, table: Table) -> Table:
        """Scores and ranks held as text become floats, whole or not: all batches share a schema."""
        columns = dict(table.columns)
        for name in self.layout.roles["score"], self.layout.roles["rank"]:
            if name is not None and not is_numeric(columns[name]):
                columns[name] = as_pandas(table.numbers(name))
        return replace(table, columns=columns)


def _verdicts(page: Page, solution: Solution) -> dict[str, np.ndarray]:
    """A lazy frame cannot raise a warning, so a broken rule must show in the data."""
    is_met = rules_met(page.problem, solution.lists)
    return {"rules_met": is_met.repeat((solution.lists >= 0).sum(axis=1))}
