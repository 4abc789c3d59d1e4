"""A search's `scoring`, `refit` and `error_score`, read as scikit-learn reads them."""

import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from sk_calib._reranker._estimator import CalibratedReranker
from sk_calib._utils._checks import few
from sk_calib._utils._objects import inherits
from sk_calib.metrics._settings import MetricSettings
from sk_calib.model_selection._estimators import final_reranker
from sk_calib.model_selection._scorers import (
    check_rule_has_scores,
    checked_names,
    judge,
    list_scorer,
    mean_scores,
    parts_of_list_scorer,
)
from sk_calib.model_selection._shared_fit import Rows, SharedFit

Scores = float | dict[str, float]
Params = Mapping[str, Any]


@dataclass(frozen=True)
class Scoring:
    scorers: Callable[..., Any] | Mapping[str, Callable[..., Any]]
    error_score: float | None  # None raises

    @classmethod
    def checked(cls, scoring: Any, error_score: Any) -> "Scoring":
        if isinstance(scoring, Mapping):
            scoring = {name: _named(scorer) for name, scorer in scoring.items()}
        else:
            scoring = _named(scoring)
        scorers = list(scoring.values()) if isinstance(scoring, Mapping) else [scoring]
        if scoring is not None and not (scorers and all(map(callable, scorers))):
            raise TypeError(
                "scoring must be None, a metric's name, a list of names, a scorer or a dict of "
                f"scorers, got {few([scoring])}."
            )
        if not isinstance(error_score, Real) and error_score != "raise":
            raise ValueError(f"error_score must be 'raise' or a number, got {few([error_score])}.")
        number = float(error_score) if isinstance(error_score, Real) else None
        return cls(own_score if scoring is None else scoring, number)

    def known_names(self) -> list[str] | None:
        """The names of several scores; [] for a lone one; None if only a call can tell."""
        if isinstance(self.scorers, Mapping):
            return list(self.scorers)
        if (parts := parts_of_list_scorer(self.scorers)) is not None:
            return [] if isinstance(parts[0], str) else parts[0]
        return [] if self.scorers is own_score else None

    def metric_settings(self) -> list[MetricSettings]:
        """Of the scorers that `list_scorer` made."""
        return [parts[1] for parts in map(parts_of_list_scorer, self._each()) if parts is not None]

    def router(self, estimator: Any) -> MetadataRouter:
        """The metadata that the scorers request."""
        sources = [estimator if scorer is own_score else scorer for scorer in self._each()]
        asking = [each for each in sources if hasattr(each, "get_metadata_routing")]
        # Pipeline.score always passes sample_weight=None, a name that the re-ranker knows.
        return _router(*asking or [CalibratedReranker(None)])

    def __call__(self, fitted: Any, shared: SharedFit) -> Scores:
        if not isinstance(self.scorers, Mapping):
            scores = self._guarded(self.scorers, fitted, shared)
        else:
            scores = {name: self._guarded(s, fitted, shared) for name, s in self.scorers.items()}
        is_several = isinstance(scores, Mapping)
        return {name: _number(s) for name, s in scores.items()} if is_several else _number(scores)

    def one_score(self, estimator: Any, rows: Rows, name: str | None, params: Params) -> float:
        """The score of that name, or else the first."""
        scorer = _pick(self.scorers, name)
        return _number(_pick(_call(scorer, estimator, rows, params), name))

    def _each(self) -> list[Callable[..., Any]]:
        return list(self.scorers.values()) if isinstance(self.scorers, Mapping) else [self.scorers]

    def _guarded(self, scorer: Callable[..., Any], fitted: Any, shared: SharedFit) -> Any:
        try:
            return _score(scorer, fitted, shared)
        except Exception:
            if self.error_score is None:
                raise
            message = f"Scoring failed, so the score is {self.error_score}:\n"
            warnings.warn(message + traceback.format_exc(), UserWarning, stacklevel=2)
            return self.error_score


def _named(scoring: Any) -> Any:
    is_named = isinstance(scoring, str | list | tuple)
    return list_scorer(checked_names("scoring", scoring)) if is_named else scoring


def own_score(estimator: Any, X: Any, y: Any = None, **params: Any) -> float:
    """The re-ranker's `score`; but unlike `Pipeline.score`, it lets no step read the answers.

    Only the estimator's own `score` can hand routed metadata to its steps.
    """
    if params or not inherits(final_reranker(estimator), CalibratedReranker, "score"):
        return float(estimator.score(X, y, **params))
    return judge(estimator, X, MetricSettings()).default_score()


def _score(scorer: Callable[..., Any], fitted: Any, shared: SharedFit) -> Any:
    """This package's scorers use the candidates that were drawn already."""
    if (parts := parts_of_list_scorer(scorer)) is not None:
        metrics, settings = parts
        return mean_scores(metrics, shared.judge(fitted, settings)[1])
    is_plain = scorer is own_score and not shared.score_params
    if is_plain and inherits(final_reranker(fitted), CalibratedReranker, "score"):
        return shared.judge(fitted, MetricSettings())[1].default_score()
    return _call(scorer, fitted, shared.test, shared.score_params)


def _call(scorer: Callable[..., Any], estimator: Any, rows: Rows, params: Params) -> Any:
    """`params` is the routed metadata of all scorers. This one gets what it requests."""
    if given := {name: value for name, value in params.items() if value is not None}:
        router = _router(estimator if scorer is own_score else scorer)
        given = router.route_params(caller="score", params=given)["0"]["score"]
    return scorer(estimator, *(rows[:1] if rows.y is None else rows), **given)


def _router(*sources: Any) -> MetadataRouter:
    named = {str(number): source for number, source in enumerate(sources)}
    mapping = MethodMapping().add(caller="score", callee="score")
    return MetadataRouter(owner="scoring").add(method_mapping=mapping, **named)


def _pick(several: Any, name: str | None) -> Any:
    if not isinstance(several, Mapping):
        return several
    return several[name] if name in several else next(iter(several.values()))


def _number(score: Any) -> float:
    value = (
        score.item() if isinstance(score, np.ndarray | np.generic) and score.size == 1 else score
    )
    if not isinstance(value, Real):
        raise ValueError(f"scoring must return a number, or a dict of them, got {few([score])}.")
    return float(value)


def check_refit(refit: Any, names: Sequence[str] | None) -> None:
    """`names` is as `Scoring.known_names` gives it."""
    if not (callable(refit) or isinstance(refit, str | bool | np.bool_)):
        raise TypeError(f"refit must be True, False, a name or a callable, got {few([refit])}.")
    if callable(refit) and names is not None:
        check_rule_has_scores(refit, names or ["score"])
    elif names and refit and refit not in names:
        raise ValueError(
            f"With several scores, refit must be one of {list(names)}, a rule such as "
            f"best_calibrated_within(), or False, got {few([refit])}."
        )


def best_index(refit: Any, results: Mapping[str, Any], name: str) -> int:
    if not callable(refit):
        return int(results[f"rank_test_{name}"].argmin())
    if not isinstance(index := refit(results), Integral):
        raise TypeError(f"refit must return the number of a setting, got {few([index])}.")
    if not 0 <= int(index) < len(results["params"]):
        raise IndexError(f"refit chose setting {index}, of {len(results['params'])}.")
    return int(index)
