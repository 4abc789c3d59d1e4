"""Histories and held-out rows, alone or beside candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sk_calib._frames._ids import Ids
from sk_calib._frames._libraries import as_pandas
from sk_calib._frames._roles import ColumnNames, check_columns, is_usual_name, plain_name
from sk_calib._frames._table import Table, try_table
from sk_calib._frames._times import Times, read_times
from sk_calib._frames._values import refuse_values
from sk_calib._rows._candidates import Candidates
from sk_calib._rows._doubts import outcome_columns, warn_of_misses, warn_of_twins
from sk_calib._rows._stacking import Stacked
from sk_calib._utils._arrays import set_cells
from sk_calib._utils._checks import few


@dataclass(frozen=True)
class Interactions:
    table: Table
    user_column: Any
    item_column: Any
    users: Ids
    items: Ids

    @classmethod
    def of(cls, table: Table, *, strict: bool = False) -> "Interactions":
        user, item = table.require("user", strict=strict), table.require("item", strict=strict)
        return cls(table, user, item, table.ids(user), table.ids(item))

    @property
    def user_label(self) -> str:
        return self.table.label(self.user_column)

    @property
    def time_label(self) -> str:
        return self.table.label(self.table.find("timestamp"))

    def checked(self, target_weights: str = "count") -> "Interactions":
        """Warn of rows that say that they are no interaction, unless they then weigh nothing."""
        table = self.table
        names = outcome_columns(table)
        weighed = weight_column(table, target_weights) if names and len(table) else None
        warn_of_misses(table, [name for name in names if name != weighed])
        warn_of_twins(self.users.distinct, self.user_label)
        return self

    def times(self, purpose: str, date_orders: tuple[str, ...] = ()) -> Times:
        name = self.table.require("timestamp", reason=f"{purpose} needs timestamps, but ")
        return read_times(self.table.values(name), self.table.label(name), date_orders)


def check_target_weights(target_weights: Any) -> str:
    if not isinstance(target_weights, str):
        raise ValueError(
            "target_weights must be 'count', 'rating' or the name of a column of the history, "
            f"got {few([target_weights])}."
        )
    return target_weights


def weight_column(table: Table, target_weights: str) -> Any:
    """The name of the column that says what each row weighs; None where every row weighs 1."""
    if target_weights == "count":
        return None
    if target_weights == "rating":
        return table.require("rating", reason="target_weights='rating' needs ratings, but ")
    alike = [name for name in table.columns if plain_name(name) == plain_name(target_weights)]
    if target_weights not in alike and len(alike) != 1:
        raise ValueError(
            f"target_weights must be 'count', 'rating' or the name of a column, got "
            f"{target_weights!r}, and {table.name} has {table.listing()}."
        )
    return target_weights if target_weights in alike else alike[0]


def row_weights(table: Table, target_weights: str) -> np.ndarray:
    if (name := weight_column(table, target_weights)) is None:
        return np.ones(len(table))
    weights = table.numbers(name).astype(np.float64, copy=False)
    is_bad = ~((weights >= 0) & (weights < 1e100))
    refuse_values(is_bad, weights, table.label(name), "must be finite and not negative")
    return weights


def read_history(
    X: Any, columns: ColumnNames, name: str = "X", *, target_weights: str = "count"
) -> Interactions:
    """Read what an estimator learns from: interactions, alone or in a stacked table."""
    table = try_rows(X, columns, name)
    if table is None:
        raise TypeError(
            f"{name} must be a pandas, polars or Arrow table with user and item columns, or a "
            f"sparse users x items matrix, got {type(X).__name__}."
        )
    if (stacked := Stacked.of(table)) is not None:
        return Interactions.of(stacked.history()).checked(target_weights)
    refuse_candidates(table, target_weights)
    return Interactions.of(table, strict=table.matrix_shape is None).checked(target_weights)


def is_history(X: Any, columns: ColumnNames) -> bool:
    """Tell a table of interactions from one of users x genres."""
    table = try_table(X, "targets", columns)
    if table is None or table.find("user") is None:
        return False

    def is_share(name: Any) -> bool:  # a tag may itself be called "item"
        return table.values(name).dtype.kind == "f" and not (table.values(name) > 1).any()

    return table.find("item", unless=is_share) is not None


def try_rows(X: Any, columns: ColumnNames, name: str = "X") -> Table | None:
    """A table, or the set cells of a sparse matrix as one."""
    if not (sp.issparse(X) and X.ndim == 2):
        return try_table(X, name, columns)
    cells, given = set_cells(X), check_columns(columns)
    refuse_values(~np.isfinite(cells.data), cells.data, f"The matrix {name}", "must be finite")
    names = {"user": given.get("user") or "user_id", "item": given.get("item") or "item_id"}
    values = {
        names["user"]: as_pandas(cells.row.astype(np.int64)),
        names["item"]: as_pandas(cells.col.astype(np.int64)),
        "rating": as_pandas(cells.data),
    }
    return Table(name, values, "pandas", names, matrix_shape=X.shape)


def refuse_candidates(table: Table, target_weights: str = "count") -> None:
    """Refuse a score or rank column that neither `columns=` nor `target_weights` explains."""
    explained = [table.given.get(role) for role in ("user", "item", "rating", "timestamp")]
    explained.append(target_weights)
    for role in ("score", "rank"):
        name = table.find(role, unless=explained.__contains__)
        if name is not None and name not in explained and not is_usual_name(name, "rating"):
            raise ValueError(
                f"{table.name} has a column {name!r} and no is_candidate, so these look like "
                "candidates, but interactions are needed here. If it holds the users' own ratings, "
                f'say so with columns={{"rating": "{name}"}}; otherwise drop it. To re-rank '
                "candidates, pass them to transform of a re-ranker that has no recommender."
            )


class RerankerInput(NamedTuple):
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


def read_input(X: Any, columns: ColumnNames, name: str = "X") -> RerankerInput:
    table = try_table(X, name, columns)
    if table is None:
        raise TypeError(
            f"{name} must be a pandas, polars or Arrow table of candidates, got "
            f"{type(X).__name__}. A history or user ids alone hold no candidates: put a "
            "recommender before the re-ranker, or set its recommender=. For the last step of a "
            "Pipeline alone, pass pipe[:-1].transform(X)."
        )
    if (stacked := Stacked.of(table)) is None:
        return RerankerInput(Candidates.of(table), lambda: None)
    candidates = Candidates.of(stacked.candidates()).from_step()
    return RerankerInput(candidates, lambda: Interactions.of(stacked.history()))
