"""Scoring every setting on every split: the work behind searches and trade-off curves."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, product
from numbers import Integral
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from pandas.api.types import is_list_like
from sklearn.utils.parallel import Parallel, delayed

from sk_calib._frames._libraries import frame_rows
from sk_calib._frames._roles import ColumnNames, check_columns
from sk_calib._recommenders._precomputed import PrecomputedRecommender
from sk_calib._utils._checks import each_warning_once, few, warn
from sk_calib._utils._parallel import count_threads, progress
from sk_calib.model_selection._estimators import final_reranker
from sk_calib.model_selection._grid import Setting, configured, group_settings, steps_of
from sk_calib.model_selection._shared_fit import Rows, SharedFit, names_targets
from sk_calib.model_selection._split import UserHoldout

Split = tuple[Any, Any]


class Outcome(NamedTuple):
    setting: int
    split: int
    scores: Any  # None if the fit failed
    fit_time: float
    score_time: float
    fit_error: str | None


@dataclass(frozen=True)
class Sweep:
    estimator: Any
    settings: Sequence[Setting]
    score: Callable[[Any, SharedFit], Any]  # of a fitted estimator
    fit_params: dict[str, Any] = field(default_factory=dict)
    score_params: dict[str, Any] = field(default_factory=dict)
    raises: bool = True  # if not, a failed fit is an outcome

    def splits(
        self, cv: Any, rows: Rows, params: dict[str, Any] | None = None, columns: ColumnNames = None
    ) -> list[Split]:
        """Read `cv`. None or a number stands for a seeded `UserHoldout`."""
        if cv is None or isinstance(cv, Integral):
            self._warn_of_precomputed()
            reranker = final_reranker(configured(self.estimator, self.settings[0]))
            columns = check_columns(reranker.columns) | check_columns(columns)
            cv = UserHoldout(3 if cv is None else int(cv), random_state=0, columns=columns)
        if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
            raise TypeError(
                f"cv must be a splitter, a number of splits or splits, got {few([cv])}."
            )
        given = (rows.X,) if rows.y is None and not params else rows
        splits = list(cv.split(*given, **params or {}) if hasattr(cv, "split") else cv)
        if not splits:
            raise ValueError("cv gave no splits.")
        if not all(map(_is_pair_of_positions, splits)):
            raise TypeError("cv must give pairs of row positions, as in cv=[(train, test)].")
        return splits

    def run(
        self, rows: Rows, splits: list[Split], title: str, n_jobs: Any = None, verbose: Any = False
    ) -> list[list[Outcome]]:
        """Return the outcomes by setting, then by split.

        A task is one split for the settings that share their candidates, so that a process holds
        one recommender at a time.
        """
        groups = group_settings(self.estimator, self.settings)
        n_processes = min(count_threads(n_jobs), len(splits) * len(groups))
        tasks = (
            (number, self._shared_fit(rows, *split), group)
            for (number, split), group in product(enumerate(splits), groups)
        )
        outcomes: list[list[Any]] = [[None] * len(splits) for _ in self.settings]
        bar = progress(len(splits) * len(self.settings), title, "setting", verbose)
        with each_warning_once(), bar as advance:
            if n_processes == 1:
                done = (self._outcomes(*task) for task in tasks)
            else:
                parallel = Parallel(n_processes, return_as="generator")
                done = parallel(delayed(self._all_outcomes)(*task) for task in tasks)
            for outcome in chain.from_iterable(done):
                outcomes[outcome.setting][outcome.split] = outcome
                advance(1)
        return outcomes

    def _shared_fit(self, rows: Rows, train: Any, test: Any) -> SharedFit:
        for_fit = _params_at(self.fit_params, rows, train)
        for_score = _params_at(self.score_params, rows, test)
        return SharedFit(_some(rows, train), _some(rows, test), for_fit, for_score)

    def _all_outcomes(self, *task: Any) -> list[Outcome]:
        with each_warning_once():
            return list(self._outcomes(*task))

    def _outcomes(self, split: int, shared: SharedFit, group: list[list[int]]) -> Iterator[Outcome]:
        for with_same_targets in group:
            shared.drop_targets()
            for setting in with_same_targets:
                yield self._outcome(shared, setting, split)

    def _outcome(self, shared: SharedFit, setting: int, split: int) -> Outcome:
        start = perf_counter()
        try:
            fitted = shared.fit(configured(self.estimator, self.settings[setting]))
        except Exception:
            if self.raises:
                raise
            return Outcome(setting, split, None, perf_counter() - start, 0, traceback.format_exc())
        middle = perf_counter()
        scores = self.score(fitted, shared)
        return Outcome(setting, split, scores, middle - start, perf_counter() - middle, None)

    def _warn_of_precomputed(self) -> None:
        steps = (steps_of(configured(self.estimator, setting)) for setting in self.settings)
        if any(isinstance(step, PrecomputedRecommender) for step in chain.from_iterable(steps)):
            warn(
                "The precomputed candidates were not made for the splits that are drawn here, so "
                "their accuracy is wrong. Pass the split that they were made from: "
                "cv=[(train, test)]."
            )


def _some(rows: Rows, positions: Any) -> Rows:
    return Rows(frame_rows(rows.X, positions), None if rows.y is None else _at(rows.y, positions))


def _params_at(params: dict[str, Any], rows: Rows, positions: Any) -> dict[str, Any]:
    """What has a value for each row is split with the rows. Targets have one for each user."""
    return params | {
        name: _at(value, positions)
        for name, value in params.items()
        if is_list_like(value, allow_sets=False) and not isinstance(value, Mapping | Iterator)
        if not names_targets(name) and _length(value) == _length(rows.X)
    }


def _at(values: Any, positions: Any) -> Any:
    indexable = values if hasattr(values, "shape") else np.asarray(values)
    return getattr(indexable, "iloc", indexable)[positions]


def _length(values: Any) -> int:
    return values.shape[0] if hasattr(values, "shape") else len(values)


def _is_pair_of_positions(split: Any) -> bool:
    return isinstance(split, tuple | list) and [np.ndim(part) for part in split] == [1, 1]
