"""What each strength costs and gains."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sk_calib._frames._libraries import collected
from sk_calib._frames._roles import ColumnNames
from sk_calib._utils._checks import (
    check_choice,
    check_flag,
    check_number,
    each_warning_once,
    few,
)
from sk_calib.attention._weights import PositionWeights
from sk_calib.measures._base import Measure
from sk_calib.metrics._registry import METRICS, values_of
from sk_calib.metrics._settings import MetricSettings
from sk_calib.model_selection._estimators import path_to_reranker
from sk_calib.model_selection._grid import check_settings
from sk_calib.model_selection._shared_fit import Rows, SharedFit
from sk_calib.model_selection._sweep import Sweep

_PER_USER = [name for name, metric in METRICS.items() if metric.is_per_user]


def tradeoff_curve(
    estimator: Any,
    X: Any,
    *,
    calibrations: Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99),
    cv: Any = None,
    metrics: Sequence[str] = ("ndcg", "miscalibration"),
    k: int | None = None,
    measure: str | Measure = "hellinger",
    position_weights: PositionWeights = "log",
    targets: Any = "history",
    target_weights: str = "count",
    columns: ColumnNames = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Sweep the strength on held-out rows. Each split fits and draws candidates once.

    Parameters
    ----------
    estimator : Pipeline that ends in a CalibratedReranker, or one with ``recommender=``
        It is cloned, and stays as it is.
    X : table
        Interactions.
    calibrations : sequence of float
        The strengths to try. 0, the base lists, is always among them.
    cv : splitter, int or iterable of (train, test) positions, optional
        By default ``UserHoldout(3, random_state=0)``; an integer is its number of splits.
    metrics : sequence of str, default=("ndcg", "miscalibration")
        Names of functions in :mod:`sk_calib.metrics`, other than "catalog_coverage".
    k, measure, position_weights, targets, target_weights, columns
        How the lists are judged, as in :func:`list_scorer`.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each ``calibration``. For each metric: its mean; its standard error, in
        ``<metric>_se``; and its ratio to the base lists' mean, in ``<metric>_ratio``, with
        ``<metric>_ratio_se``. Splits share their users, so a user's values are averaged first and
        the errors are over users. A ratio is NaN where the base lists' mean is 0.
    """
    if isinstance(calibrations, str) or not isinstance(calibrations, Iterable):
        raise TypeError(f"calibrations must be a sequence of numbers, got {few([calibrations])}.")
    strengths = sorted({0.0, *(check_number("calibrations", c, 0, 1) for c in calibrations)})
    names = [metrics] if isinstance(metrics, str) else list(metrics)
    for name in names or [""]:
        check_choice("metrics", name, _PER_USER)
    settings = MetricSettings.checked(
        k, measure, position_weights, columns, targets, target_weights
    )
    path = path_to_reranker(estimator)
    grid = [{f"{path}calibration": strength} for strength in strengths]
    sweep, rows = Sweep(estimator, grid, partial(_by_user, names, settings)), Rows(collected(X))
    splits = sweep.splits(cv, rows, columns=columns)
    with each_warning_once():
        check_settings(estimator, grid[:1], [settings], rows.X, splits)
        outcomes = sweep.run(rows, splits, "Trade-off", 1, check_flag("verbose", verbose))

    tables = [pd.concat([outcome.scores for outcome in row]) for row in outcomes]
    by_user = [table.groupby(level=0, sort=False).mean() for table in tables]
    together = pd.concat(by_user, axis=1, keys=strengths).swaplevel(axis=1)
    summaries = [_summary(name, together[name]) for name in dict.fromkeys(names)]
    return pd.concat(summaries, axis=1).rename_axis("calibration").reset_index()


def _by_user(
    names: list[str], settings: MetricSettings, fitted: Any, shared: SharedFit
) -> pd.DataFrame:
    standard, judged = shared.judge(fitted, settings)
    values = {name: np.full(len(standard.users), np.nan) for name in names}
    for name, column in values.items():
        is_judged = standard.has_target | (not METRICS[name].needs_target)
        column[is_judged] = values_of(name, judged)
    return pd.DataFrame(values, pd.Index(standard.user_ids, tupleize_cols=False))


def _summary(name: str, by_user: pd.DataFrame) -> pd.DataFrame:
    base = by_user[0.0]
    base_mean = base.mean() or np.nan  # nothing is a share of 0
    ratio = by_user.mean() / base_mean
    # The same users stand above and below the bar, which makes the ratio surer than either mean.
    residuals = by_user - np.outer(base, ratio)
    parts = by_user.mean(), by_user.sem(), ratio, residuals.sem() / base_mean
    return pd.concat(parts, axis=1, keys=[name, f"{name}_se", f"{name}_ratio", f"{name}_ratio_se"])
