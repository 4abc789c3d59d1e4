"""Fitting many settings on one split, and doing only once what they have in common."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from sk_calib._frames._libraries import as_pandas
from sk_calib._frames._table import read_table
from sk_calib._recommenders._base import BaseRecommender
from sk_calib._reranker._estimator import CalibratedReranker, engine_of
from sk_calib._reranker._parameters import LIST_PARAMETERS
from sk_calib._reranker._trial import Standard, Trial
from sk_calib._rows._stacking import FLAG
from sk_calib._utils._objects import inherits, shallow_copy
from sk_calib.metrics._registry import Judged
from sk_calib.metrics._settings import MetricSettings
from sk_calib.model_selection._estimators import (
    StandIn,
    engine_with,
    final_reranker,
    last_steps,
    with_last_steps,
)
from sk_calib.model_selection._grid import copy_objects, fingerprint


class Rows(NamedTuple):
    X: Any
    y: Any = None


class _FirstSteps(NamedTuple):
    """The fitted steps before the re-ranker, and what they hand to its `fit`."""

    estimator: Any  # it ends in a StandIn
    X: Any
    params: Mapping[str, Any]


@dataclass
class SharedFit:
    """Serves settings that have the same candidates. It holds one set of targets at a time."""

    train: Rows
    test: Rows
    fit_params: Mapping[str, Any]
    score_params: Mapping[str, Any]
    _first_steps: _FirstSteps | None = None
    _recommender: Any = None  # fitted, for `recommender=`
    _learned: CalibratedReranker | None = None
    _trials: dict[Hashable, Trial] = field(default_factory=dict)
    _standards: dict[Hashable, Standard] = field(default_factory=dict)

    def drop_targets(self) -> None:
        """Call it before a setting whose targets differ from the last one's."""
        self._learned, self._standards = None, {}

    def fit(self, estimator: Any) -> Any:
        """What ``clone(estimator).fit(*train)`` gives. A scorer may change it freely."""
        if self._first_steps is None:
            self._first_steps = _fit_first_steps(estimator, self.train, self.fit_params)
        wanted = final_reranker(estimator)
        if self._learned is None:
            self._learned = self._learn(wanted, self._first_steps)
        fitted = copy_objects(with_last_steps(self._first_steps.estimator, self._learned))
        params = {n: v for n, v in wanted.get_params(deep=False).items() if n in LIST_PARAMETERS}
        engine_of(final_reranker(fitted).set_params(**clone(params, safe=False)))  # checks them
        return fitted

    def judge(self, fitted: Any, settings: MetricSettings) -> tuple[Standard, Judged]:
        """What a result of `fit` is held to, and its lists."""
        assert self._first_steps is not None
        reranker = final_reranker(fitted)
        engine = engine_with(reranker, settings.columns)
        if (columns := fingerprint(engine.columns)) not in self._trials:
            steps = [self._first_steps.estimator], reranker.recommender_
            self._trials[columns] = Trial.of(engine, *steps, self.test.X, self.train.X)
        key = columns, fingerprint([settings.targets, settings.target_weights])
        if key not in self._standards:
            self._standards[key] = self._trials[columns].standard(engine, settings)
        return self._standards[key], self._standards[key].judge(engine, settings)

    def _learn(self, wanted: CalibratedReranker, first: _FirstSteps) -> CalibratedReranker:
        if self._recommender is None:
            learned = clone(wanted).fit(first.X, **first.params)
            self._recommender = learned.recommender_
            return learned
        learned = clone(shallow_copy(wanted, recommender=None)).fit(first.X, **first.params)
        learned.recommender, learned.recommender_ = wanted.recommender, self._recommender
        return learned


def _fit_first_steps(estimator: Any, train: Rows, params: Mapping[str, Any]) -> _FirstSteps:
    """The re-ranker's `fit` reads no candidates, so a recommender just before it draws none."""
    *before, reranker = last_steps(estimator)
    is_plain = all(map(names_targets, params)) and inherits(reranker, CalibratedReranker, "fit")
    skips = (
        is_plain
        and bool(before)
        and inherits(before[-1], BaseRecommender, "transform", "fit_transform")
    )
    end = ("passthrough", StandIn(reranker)) if skips else (StandIn(reranker),)
    fitted = clone(with_last_steps(estimator, *end)).fit(*train, **params)
    X, params = last_steps(fitted)[-1].given_
    if not skips:
        return _FirstSteps(fitted, X, params)
    recommender = clone(before[-1]).fit(X, train.y)
    table = read_table(X, "X", recommender.columns)
    if FLAG not in table.columns:
        flags = as_pandas(np.zeros(len(table), np.bool_))
        X = replace(table, columns={**table.columns, FLAG: flags}).to_native()
    return _FirstSteps(with_last_steps(fitted, recommender, StandIn()), X, params)


def names_targets(fit_param: str) -> bool:
    return fit_param.rpartition("__")[2] == "targets"
