"""What every plug-in does to the re-ranker that it is given."""

from typing import Any

import pandas as pd

from sk_calib._frames._table import try_table
from sk_calib._reranker._estimator import CalibratedReranker
from sk_calib._rows._doubts import outcome_columns
from sk_calib._utils._objects import shallow_copy

_USUAL_NAMES = {
    "user": "user_id",
    "item": "item_id",
    "rating": "rating",
    "timestamp": "timestamp",
    "score": "score",
    "rank": "rank",
}


def check_reranker(reranker: Any) -> CalibratedReranker:
    if not isinstance(reranker, CalibratedReranker):
        raise TypeError(f"reranker must be a CalibratedReranker, got {type(reranker).__name__}.")
    if reranker.recommender is not None:
        raise ValueError(
            "The candidates come from the other library's model here, so the re-ranker must have "
            "recommender=None."
        )
    return reranker


def column_name(reranker: CalibratedReranker, role: str) -> Any:
    """The name under which the re-ranker looks for a role."""
    return (reranker.columns or {}).get(role) or _USUAL_NAMES[role]


def table_for(reranker: CalibratedReranker, **roles: pd.Series | None) -> pd.DataFrame:
    """A table of these columns, named as the re-ranker's `columns` expects. None is left out."""
    given = {role: values for role, values in roles.items() if values is not None}
    return pd.DataFrame({column_name(reranker, role): values for role, values in given.items()})


def history_for(
    reranker: CalibratedReranker, rows: pd.DataFrame, **roles: pd.Series | None
) -> pd.DataFrame:
    """As `table_for`, with the columns of `rows` that `fit` weighs them by or may warn of."""
    history, name = table_for(reranker, **roles), reranker.target_weights
    if isinstance(name, str) and name not in ("count", "rating") and name in rows:
        history[name] = rows[name]
    if (table := try_table(rows, "X", None)) is not None:
        for outcome in outcome_columns(table):
            history[outcome] = history.get(outcome, rows[outcome])
    return history


def with_length(reranker: CalibratedReranker, k: int) -> CalibratedReranker:
    """The same fitted model for lists of `k`. Other threads may be using `reranker` itself."""
    return reranker if k == reranker.k else shallow_copy(reranker).set_params(k=k)
