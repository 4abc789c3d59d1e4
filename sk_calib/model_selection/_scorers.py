"""Scorers and a refit rule for scikit-learn's searches."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sk_calib._frames._roles import ColumnNames
from sk_calib._reranker._trial import Trial
from sk_calib._utils._checks import check_choice, check_number
from sk_calib.attention._weights import PositionWeights
from sk_calib.measures._base import Measure
from sk_calib.metrics._registry import METRICS, Judged, values_of
from sk_calib.metrics._settings import MetricSettings
from sk_calib.model_selection._estimators import engine_with, taken_apart

# Searches maximise, so a loss is negated, as scikit-learn's are.
_SCORES = {(f"neg_{name}" if metric.is_loss else name): name for name, metric in METRICS.items()}


def list_scorer(
    metrics: str | Sequence[str] = ("ndcg", "overlap"),
    *,
    k: int | None = None,
    measure: str | Measure = "hellinger",
    position_weights: PositionWeights = "log",
    targets: Any = "history",
    target_weights: str = "count",
    columns: ColumnNames = None,
) -> Callable[..., Any]:
    """Make a ``scoring=`` callable that judges an estimator's lists against held-out rows.

    It uses the settings and targets given here, never the estimator's own, so that all settings of
    a search are judged alike. A step between the recommender and the re-ranker is given the
    training rows, and never the held-out ones.

    Parameters
    ----------
    metrics : str or sequence of str, default=("ndcg", "overlap")
        From "ndcg", "recall", "precision", "mrr", "overlap", "neg_miscalibration",
        "neg_kl_divergence", "neg_mean_absolute_calibration_error", "genre_coverage" and
        "catalog_coverage". Several make a multi-metric scorer that builds the lists once.
    k : int, optional
        Judge the first `k` items. By default, the estimator's `k`.
    measure, position_weights
        For "overlap" and "neg_miscalibration".
    targets : "history", "held_out" or stated targets, default="history"
        What calibration is judged against: the plain fitted history, the genre mix of each user's
        held-out rows, or targets in any form that ``fit`` takes. Use "held_out" to choose
        ``half_life``, ``prior_strength``, ``target_weights`` or ``attribute_weights``.
    target_weights : str, default="count"
        With "held_out", what a held-out row weighs: "count", "rating" or the name of a column.
    columns : dict, optional
        Column names by role, beyond the re-ranker's.

    Returns
    -------
    callable
        Takes ``(estimator, X)``, and returns a float for one name or a dict for a sequence. The
        estimator may also be a fitted search or a ``FrozenEstimator``.
    """
    names = checked_names("metrics", metrics)
    judging = k, measure, position_weights, columns, targets, target_weights
    return partial(_score, names, MetricSettings.checked(*judging))


def checked_names(parameter: str, metrics: str | Sequence[str]) -> str | list[str]:
    names = [metrics] if isinstance(metrics, str) else list(metrics)
    for name in names or [""]:
        check_choice(parameter, name, _SCORES)
    return metrics if isinstance(metrics, str) else names


def _score(
    metrics: str | list[str], settings: MetricSettings, estimator: Any, X: Any, y: Any = None
) -> Any:
    return mean_scores(metrics, judge(estimator, X, settings))


def judge(estimator: Any, X: Any, settings: MetricSettings) -> Judged:
    """A fitted estimator's lists, beside the held-out rows in X."""
    first_steps, reranker = taken_apart(estimator)
    engine = engine_with(reranker, settings.columns)
    trial = Trial.of(engine, first_steps, reranker.recommender_, X)
    return trial.standard(engine, settings).judge(engine, settings)


def parts_of_list_scorer(scorer: Any) -> tuple[Any, ...] | None:
    """The metrics and settings of what `list_scorer` made; None for any other scorer."""
    return scorer.args if isinstance(scorer, partial) and scorer.func is _score else None


def mean_scores(metrics: str | list[str], judged: Judged) -> Any:
    def mean(name: str) -> float:
        value = float(np.mean(values_of(_SCORES[name], judged)))
        return value if name in METRICS else -value

    return mean(metrics) if isinstance(metrics, str) else {name: mean(name) for name in metrics}


def best_calibrated_within(
    tolerance: float = 0.02, *, accuracy: str = "ndcg", calibration: str = "overlap"
) -> Callable[[Mapping[str, Any]], int]:
    """Make a ``refit=`` rule: the best calibrated of the nearly most accurate settings.

    Parameters
    ----------
    tolerance : float, default=0.02
        The share of the best mean accuracy that may be given up.
    accuracy, calibration : str
        The names of two of the search's scores. The defaults are those of :func:`list_scorer`.

    Examples
    --------
    >>> results = {"mean_test_ndcg": [0.2, 0.198, 0.15], "mean_test_overlap": [0.8, 0.9, 0.99]}
    >>> best_calibrated_within(0.02)(results)
    1
    """
    return partial(_choose, check_number("tolerance", tolerance, 0, 1), accuracy, calibration)


def check_rule_has_scores(refit: Any, names: Sequence[str]) -> None:
    """Let a rule from `best_calibrated_within` miss its scores before the search, not after."""
    if isinstance(refit, partial) and refit.func is _choose:
        refit({f"mean_test_{name}": [0] for name in names})


def _choose(tolerance: float, accuracy: str, calibration: str, results: Mapping[str, Any]) -> int:
    keys = [f"mean_test_{name}" for name in (accuracy, calibration)]
    if not all(key in results for key in keys):
        found = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
        raise ValueError(
            f"This refit rule needs the scores {accuracy!r} and {calibration!r}, but the search "
            f"has {found}. Pass scoring=list_scorer()."
        )
    accurate, calibrated = (np.asarray(results[key], dtype=np.float64) for key in keys)
    scored = np.flatnonzero(~np.isnan(accurate + calibrated))
    if not len(scored):
        raise ValueError("No setting was scored. Search with error_score='raise' to see why.")
    best = accurate[scored].max()
    allowed = scored[accurate[scored] >= best - tolerance * abs(best)]
    return int(allowed[np.lexsort((-accurate[allowed], -calibrated[allowed]))[0]])
