"""What a re-ranker works on, once it is read: candidates, and any interactions beside them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._table import try_table
from sk_calib._rows._candidates import Candidates
from sk_calib._rows._interactions import Interactions
from sk_calib._rows._stacking import Stacked


class Parts(NamedTuple):
    candidates: Candidates
    read_history: Callable[[], Interactions | None]  # put off, since only scoring needs it

    def held_out(self) -> Interactions:
        if (history := self.read_history()) is None or not len(history.table):
            raise ValueError(
                "X holds candidates but no held-out rows to score them against. Put "
                "PrecomputedRecommender(candidates) before the re-ranker, and score on held-out "
                "rows."
            )
        return history


def read_parts(X: Any, columns: ColumnNames, name: str = "X") -> Parts:
    table = try_table(X, name, columns)
    if table is None:
        raise TypeError(
            f"{name} must be a pandas, polars or Arrow table of candidates, got "
            f"{type(X).__name__}. A history or user ids alone hold no candidates: put a "
            "recommender before the re-ranker, or set its recommender=. For the last step of a "
            "Pipeline alone, pass pipe[:-1].transform(X)."
        )
    if (stacked := Stacked.of(table)) is None:
        return Parts(Candidates.of(table), lambda: None)
    candidates = Candidates.of(stacked.candidates()).from_step()
    return Parts(candidates, lambda: Interactions.of(stacked.history()))
