"""The settings of a search: applying them, checking them, and finding which can share a fit."""

from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from numbers import Number
from typing import Any

from sklearn.frozen import FrozenEstimator

from sk_calib._frames._libraries import frame_rows
from sk_calib._frames._roles import ColumnNames, check_columns
from sk_calib._frames._table import try_table
from sk_calib._genres._stated import read_stated_targets
from sk_calib._ranking._engine import Engine
from sk_calib._ranking._rule_values import check_item_values
from sk_calib._recommenders._base import BaseRecommender, check_recommender, may_offer_column
from sk_calib._reranker._estimator import CalibratedReranker
from sk_calib._reranker._parameters import (
    LIST_PARAMETERS,
    empty_model_of,
    engine_for,
    resolve_recommender,
)
from sk_calib._reranker._trial import steps_in
from sk_calib._rows._interactions import row_weights
from sk_calib._utils._checks import few, warn
from sk_calib._utils._objects import inherits, shallow_copy
from sk_calib.metrics._settings import MetricSettings
from sk_calib.model_selection._estimators import final_reranker, last_steps, with_last_steps

Setting = Mapping[str, Any]

_MOST_PARTS = 1000  # a longer list or dict is data, such as a catalogue


def configured(estimator: Any, setting: Setting) -> Any:
    """A copy with `setting` applied. It shares its data with the original: clone it to fit it."""
    return copy_objects(estimator).set_params(**copy_objects(dict(setting)))


def copy_objects(value: Any) -> Any:
    """Copy the estimators and parameter objects in `value`, but none of their data."""
    if _is_object(value):
        copy = shallow_copy(value)
        vars(copy).update(copy_objects(vars(value)))
        return copy
    if not _is_container(value):
        return value
    if isinstance(value, dict):
        return {name: copy_objects(part) for name, part in value.items()}
    return type(value)(map(copy_objects, value))


def fingerprint(value: Any) -> Hashable:
    """Equal for values that are sure to act alike. Data counts by identity, so keep it alive."""
    kind: type = type(value)
    if _is_object(value):
        return kind, fingerprint(vars(value))
    if _is_container(value):
        return kind, *map(fingerprint, value.items() if isinstance(value, dict) else value)
    return (kind, value) if isinstance(value, str | Number) else id(value)


def _is_object(value: Any) -> bool:
    return hasattr(type(value), "get_params") and not isinstance(value, FrozenEstimator)


def _is_container(value: Any) -> bool:
    return type(value) in (list, tuple, dict) and len(value) <= _MOST_PARTS


def group_settings(estimator: Any, settings: Sequence[Setting]) -> list[list[list[int]]]:
    """The numbers of the settings: grouped by their candidates, and within that by targets."""
    groups: dict[Hashable, dict[Hashable, list[int]]] = {}
    for number, setting in enumerate(settings):
        whole = configured(estimator, setting)
        reranker = final_reranker(whole)
        params, recommender = reranker.get_params(deep=False), reranker.recommender
        of_targets = {name: value for name, value in params.items() if name not in LIST_PARAMETERS}
        targets = fingerprint([type(reranker), of_targets])
        has_own_fit = not inherits(reranker, CalibratedReranker, "fit")
        source = [with_last_steps(whole, None), recommender, has_own_fit]
        if recommender is not None:  # it takes the re-ranker's columns, and "als" its seed too
            source += [reranker.columns, isinstance(recommender, str) and reranker.random_state]
        # A subclass's fit may choose the rows that its recommender trains on.
        trains_apart = recommender is not None and has_own_fit
        candidates = fingerprint(source), trains_apart and targets
        groups.setdefault(candidates, {}).setdefault(targets, []).append(number)
    return [list(by_targets.values()) for by_targets in groups.values()]


def warn_of_several_catalogs(estimator: Any, settings: Sequence[Setting]) -> None:
    tables = [final_reranker(configured(estimator, each)).item_genres for each in settings]
    if len(set(map(fingerprint, tables))) > 1:
        warn(
            "The grid holds several item_genres, and each setting's calibration is judged by its "
            "own table, so the scores cannot be compared. Join the tables with join_attributes, "
            "and search attribute_weights instead."
        )


def check_settings(
    estimator: Any,
    settings: Sequence[Setting],
    judges: Sequence[MetricSettings],
    X: Any,
    splits: Sequence[tuple[Any, Any]],
) -> None:
    """Raise now what a bad value would raise in the middle of the work. Nothing is trained."""
    checked: set[Hashable] = set()
    catalogs: dict[Hashable, Any] = {}  # the last one read, since reading is the slow check
    for setting in settings:
        reranker = final_reranker(whole := configured(estimator, setting))
        reranker.random_state = deepcopy(reranker.random_state)  # a check must not advance it
        source = fingerprint([reranker.item_genres, reranker.columns])
        try:
            engine = engine_for(reranker, empty_model_of(reranker, catalogs.get(source)))
            catalog, item_columns = engine.model.catalog, engine.model.item_columns
            catalogs = {source: (catalog, item_columns)}
            own = resolve_recommender(reranker.recommender, reranker.columns, 0, False)
            for step in steps_of(whole):
                check_recommender(step)
            may_have = partial(may_offer_column, _source_of_candidates(whole, own))
            check_item_values(engine.rules, item_columns, catalog, may_have)
            sees_X = _reads_rows_as_given(whole)
            if (key := (source, reranker.target_weights, sees_X)) not in checked:
                checked.add(key)
                if sees_X:
                    _check_weights(X, reranker.columns, reranker.target_weights)
                for judge in judges:
                    _check_judge(judge, engine, X, splits if sees_X else [])
        except (TypeError, ValueError) as error:
            error.add_note(f"It came from the setting {_shown(setting)}.")
            raise


def _reads_rows_as_given(estimator: Any) -> bool:
    """False if a step might add a column of weights to the rows, or mend one."""
    *before, reranker = steps_in(estimator)
    own = steps_in(reranker.recommender)
    is_plain = all(
        inherits(step, BaseRecommender, "transform", "fit_transform") for step in (*before, *own)
    )
    return is_plain and inherits(reranker, CalibratedReranker, "fit", "score")


def _check_weights(X: Any, columns: ColumnNames, target_weights: str) -> None:
    if target_weights != "count" and (table := try_table(X, "X", columns)) is not None:
        row_weights(table, target_weights)


def _check_judge(
    judge: MetricSettings, engine: Engine, X: Any, splits: Sequence[tuple[Any, Any]]
) -> None:
    columns = check_columns(engine.columns) | check_columns(judge.columns)
    if not isinstance(judge.targets, str):
        read_stated_targets(judge.targets, engine.model.catalog, columns)
    for _, test in splits if judge.target_weights != "count" else ():
        _check_weights(frame_rows(X, test), columns, judge.target_weights)


def _source_of_candidates(estimator: Any, own_recommender: Any) -> Any:
    """The step whose output the rules will read, or None if that cannot be known."""
    *before, reranker = last_steps(estimator)
    if not inherits(reranker, CalibratedReranker, "transform", "predict", "score"):
        return None  # a subclass may add columns on the way
    if own_recommender is not None:
        return own_recommender
    return before[-1] if before else None


def steps_of(estimator: Any) -> list[Any]:
    """Every step, however deep, and those of a re-ranker's `recommender`."""
    steps = steps_in(estimator)
    return steps + steps_in(getattr(steps[-1], "recommender", None))


def _shown(setting: Setting) -> str:
    return ", ".join(f"{name}={few([value])}" for name, value in setting.items()) or "{}"
