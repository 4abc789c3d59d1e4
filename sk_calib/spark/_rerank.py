"""The driver's part: check what it can, settle what all users share, and plan the job."""

from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sk_calib._model._item_columns import ItemColumns
from sk_calib._ranking._engine import Engine
from sk_calib._ranking._rule_values import check_item_values
from sk_calib._reranker._estimator import CalibratedReranker, engine_of
from sk_calib._reranker._parameters import empty_model_of, engine_for
from sk_calib._utils._checks import require, warn
from sk_calib.rules._rules import check_rules, columns_read
from sk_calib.spark._batches import ROWS_PER_BATCH, by_user
from sk_calib.spark._frames import AliasedFrame
from sk_calib.spark._job import Job
from sk_calib.spark._learning import StatedTargets, TargetLearner, TimeSample
from sk_calib.spark._relay import open_relay
from sk_calib.spark._schemas import check_id_types, lists_schema, with_types
from sk_calib.spark._sources import (
    candidate_source,
    collected_genres,
    history_source,
    target_source,
)

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def rerank(
    reranker: CalibratedReranker,
    interactions: "DataFrame | None",
    candidates: "DataFrame",
    *,
    targets: Any = None,
) -> "DataFrame":
    """Learn targets and make lists on the executors of a Spark cluster.

    The lists are those of ``reranker.fit(interactions, targets=targets).transform(candidates)``.
    Spark's rows have no order, so equal scores go by rank, then by place in a nested array, then
    by item id.

    Parameters
    ----------
    reranker : CalibratedReranker
        Only its parameters are used, and it is not changed. Its ``item_genres`` may be a Spark
        frame. One that has a ``recommender`` or ``prior_strength="auto"`` is refused.
    interactions : pyspark.sql.DataFrame or None
        The history. Some settings read it more than once, so cache it if it is costly to compute.
        None if all targets are stated, or ``blend`` is one mix for everybody.
    candidates : pyspark.sql.DataFrame
        A row for each user and item, with a score or a rank; or a row for each user with an array
        of such structs, as ``ALSModel.recommendForAllUsers`` returns.
    targets : pyspark.sql.DataFrame, table, mapping or matrix, optional
        Stated targets, users x genres, which override the learned ones. A Spark frame stays on
        the cluster; any other form is sent whole to each executor.

    Returns
    -------
    pyspark.sql.DataFrame
        The id columns, ``rank`` from 1, ``score`` (1 / rank), ``base_rank``, ``base_score``, and
        the candidates' other columns. With rules, ``rules_met`` is false on the rows of a list
        that breaks one. The frame is lazy, and its rows are in no order.

    Notes
    -----
    Parameters, columns and their types are checked at once. A bad value fails the Spark action
    that meets it. Warnings, such as those for unknown users, go to the executors' standard error.
    During an action the driver repeats the first of each kind, except under Spark Connect.

    Examples
    --------
    After a fitted ``pyspark.ml.recommendation.ALSModel``::

        candidates = als_model.recommendForAllUsers(100)
        lists = rerank(CalibratedReranker(items), interactions, candidates)
    """
    for module in "pyspark.sql", "pyarrow":
        require(module, extra="spark", purpose="sk_calib.spark.rerank")
    engine = _engine(reranker, has_targets=targets is not None)
    model, columns = engine.model, reranker.columns
    history = None
    if interactions is not None or (targets is None and not engine.needs_no_target):
        history = history_source(interactions, columns, model.genre_counts)
    offered, stated = candidate_source(candidates, columns), _stated(targets, engine)
    check_id_types(offered, history, stated, model.catalog)
    sent, returned = lists_schema(offered, bool(engine.rules))
    job = Job(engine, TargetLearner(model), offered.layout, None, ROWS_PER_BATCH)
    job.batch_lists(offered.no_rows)  # raises here what every batch would raise

    if history is not None and history.frame.isEmpty():
        if stated is None and not engine.needs_no_target:
            raise ValueError("interactions has no rows, so there is nothing to learn from.")
        history = None
    job = replace(
        job,
        learner=_learner(history, engine),
        stated=stated.layout if isinstance(stated, AliasedFrame) else stated,
        relay=open_relay(candidates.sparkSession),
    )
    sources = [each for each in (history, offered, stated) if isinstance(each, AliasedFrame)]
    return with_types(by_user(sources, ROWS_PER_BATCH).mapInArrow(job.lists, sent), returned)


def _engine(reranker: CalibratedReranker, *, has_targets: bool) -> Engine:
    """From the re-ranker's parameters alone, and with its genres on the driver."""
    from pyspark.sql import DataFrame

    if not isinstance(reranker, CalibratedReranker):
        raise TypeError(f"reranker must be a CalibratedReranker, got {type(reranker).__name__}.")
    if reranker.recommender is not None:
        raise ValueError(
            "reranker has recommender=, which runs in one process only. Leave it out, and pass "
            "candidates made on Spark, such as those of ALSModel.recommendForAllUsers."
        )
    if isinstance(reranker.prior_strength, str) and reranker.prior_strength == "auto":
        raise ValueError(
            "On Spark, prior_strength must be a number, not 'auto'. Fit a sample of the users in "
            "one process, and pass its prior_strength_."
        )
    is_fitted = reranker.__sklearn_is_fitted__()
    if not has_targets and is_fitted and engine_of(reranker).model.genre_counts.stated.nnz:
        raise ValueError(
            "reranker was fitted with stated targets, but on Spark only its parameters are used. "
            "Pass them again as targets=, or pass sklearn.base.clone(reranker) to do without them."
        )
    kind, methods = type(reranker), ("fit", "transform")
    if own := [n for n in methods if getattr(kind, n) is not getattr(CalibratedReranker, n)]:
        warn(
            f"{kind.__name__} has its own {' and '.join(own)}, which Spark does not run: only the "
            "parameters are used. Do that work on the Spark frames, and pass a CalibratedReranker."
        )
    parameters = reranker.get_params(deep=False)
    parameters.update(n_jobs=1, verbose=False)
    # Drawing a seed would advance the caller's generator.
    parameters["random_state"] = deepcopy(reranker.random_state)
    if isinstance(reranker.item_genres, DataFrame):
        named = columns_read(check_rules(reranker.rules))
        parameters["item_genres"] = collected_genres(reranker.item_genres, reranker.columns, named)
    fresh = kind(**parameters)
    engine = engine_for(fresh, model := empty_model_of(fresh))
    check_item_values(engine.rules, model.item_columns, model.catalog)
    if not columns_read(engine.rules):  # then the executors need no table
        model = replace(model, item_columns=ItemColumns(table=None))
    return engine._replace(model=model, item_genres=None)


def _stated(targets: Any, engine: Engine) -> AliasedFrame | StatedTargets | None:
    from pyspark.sql import DataFrame

    if targets is None:
        return None
    if isinstance(targets, DataFrame):
        return target_source(targets, engine.columns)
    return StatedTargets.read(targets, engine.model.catalog, engine.columns)


def _learner(history: AliasedFrame | None, engine: Engine) -> TargetLearner:
    if history is None:
        return TargetLearner(engine.model)
    learner = TargetLearner(engine.model, history.layout, TimeSample.of(history))
    if learner.needs_population(engine.settings.handle_unknown):
        return learner.with_population(history, ROWS_PER_BATCH)
    return learner
