"""Finding the re-ranker in an estimator, and what reaches it."""

from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from sk_calib._frames._roles import ColumnNames, check_columns
from sk_calib._ranking._engine import Engine
from sk_calib._reranker._estimator import CalibratedReranker, engine_of
from sk_calib._utils._checks import few
from sk_calib._utils._objects import shallow_copy


class StandIn(BaseEstimator):
    """Takes the re-ranker's place, so that a Pipeline itself runs the steps before it."""

    def __init__(self, reranker: Any = None) -> None:
        self.reranker = reranker

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        self.given_ = X, params
        return self

    def predict(self, X: Any) -> Any:
        return X

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.reranker)

    def __sklearn_clone__(self) -> "StandIn":
        return StandIn(self.reranker)

    def __sklearn_is_fitted__(self) -> bool:
        return True


def final_reranker(estimator: Any) -> CalibratedReranker:
    if not isinstance(reranker := last_steps(estimator)[-1], CalibratedReranker):
        raise TypeError(
            "estimator must be a CalibratedReranker or a Pipeline that ends in one, got "
            f"{few([reranker])}. To judge a recommender alone, add one with calibration=0."
        )
    return reranker


def path_to_reranker(estimator: Any) -> str:
    """What stands before the re-ranker's parameters in `set_params`."""
    if not isinstance(estimator, Pipeline):
        final_reranker(estimator)
        return ""
    name, last = estimator.steps[-1]
    return f"{name}__{path_to_reranker(last)}"


def taken_apart(estimator: Any) -> tuple[list[Any], CalibratedReranker]:
    """A fitted estimator's re-ranker, after the estimators whose `predict` leads up to it."""
    last, first_steps = last_steps(estimator)[-1], with_last_steps(estimator, StandIn())
    if isinstance(last, FrozenEstimator):
        inner, reranker = taken_apart(last.estimator)
    elif hasattr(last, "estimator") and hasattr(last, "refit"):  # a search
        inner, reranker = taken_apart(best_estimator_of(last))
    else:
        inner, reranker = [], final_reranker(last)
    return [first_steps, *inner], reranker


def final_step(estimator: Any, X: Any) -> tuple[Engine, Any]:
    """A fitted estimator's re-ranker, and X after the steps before it."""
    first_steps, reranker = taken_apart(estimator)
    engine = engine_of(reranker)
    for each in first_steps:
        X = each.predict(X)
    return engine, X


def engine_with(reranker: CalibratedReranker, columns: ColumnNames) -> Engine:
    engine = engine_of(reranker)
    return engine._replace(columns=check_columns(engine.columns) | check_columns(columns))


def best_estimator_of(search: Any) -> Any:
    if not hasattr(search, "best_estimator_"):
        remedy = "Call fit first." if search.refit else "It was made with refit=False."
        raise NotFittedError(f"This {type(search).__name__} has no best_estimator_. {remedy}")
    return search.best_estimator_


def last_steps(estimator: Any) -> list[Any]:
    """The steps of the Pipeline that holds the very last one; or else the estimator alone."""
    steps = [estimator]
    while isinstance(steps[-1], Pipeline):
        steps = [step for _, step in steps[-1].steps]
    return steps


def with_last_steps(estimator: Any, *steps: Any) -> Any:
    """A copy in which `steps` replace the end of `last_steps`. It shares the other steps."""
    if not isinstance(estimator, Pipeline):
        return steps[-1]
    if isinstance(last := estimator.steps[-1][1], Pipeline):
        steps = (with_last_steps(last, *steps),)
    copy, names = shallow_copy(estimator), [name for name, _ in estimator.steps[-len(steps) :]]
    copy.steps = [*estimator.steps[: -len(steps)], *zip(names, steps, strict=True)]
    return copy
