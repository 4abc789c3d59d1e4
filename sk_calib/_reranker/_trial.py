"""Scoring a fitted system on held-out rows, without letting any of its steps read the answers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from sk_calib._frames._roles import check_columns
from sk_calib._genres._stated import read_stated_targets
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._model._targets import NO_TARGET, UserTargets
from sk_calib._ranking._batch import Batch
from sk_calib._ranking._engine import Engine
from sk_calib._recommenders._base import BaseRecommender
from sk_calib._recommenders._seen import read_users
from sk_calib._rows._candidates import Candidates
from sk_calib._rows._interactions import Interactions, RerankerInput, read_input
from sk_calib._utils._checks import warn
from sk_calib.metrics._accuracy import Hits
from sk_calib.metrics._calibration import ListGenres
from sk_calib.metrics._registry import Judged
from sk_calib.metrics._settings import MetricSettings
from sk_calib.metrics._top_items import TopItems

_MOST_REPEATS = 0.1  # of the held-out pairs


@dataclass(frozen=True)
class Trial:
    """Candidates, and the held-out rows that their lists are judged against."""

    candidates: Candidates
    held_out: Interactions
    recommender: BaseRecommender | None  # None if another kind of step made the candidates

    @classmethod
    def of(
        cls, engine: Engine, first_steps: Sequence[Any], own: Any, X: Any, training: Any = None
    ) -> "Trial":
        """Run `first_steps`, whose `predict` leads up to a re-ranker, and its `own` recommender.

        `training` is what they were fitted on, if the caller knows it.
        """
        steps = [step for each in (*first_steps, own) for step in steps_in(each)]
        at = next((n for n, step in enumerate(steps) if isinstance(step, BaseRecommender)), None)
        recommender = None if at is None else steps[at]
        if at is not None and steps[at + 1 :]:
            before = steps[:at]
            rows = steps[at]._training_rows if training is None else _through(before, training)
            if rows is not None:
                candidates = read_input(_through(steps[at:], rows), engine.columns).candidates
                held_out = _read_by(steps[at], _through(before, X), engine)
                return cls(
                    candidates, RerankerInput(candidates, lambda: held_out).held_out(), recommender
                )
            warn(
                f"The score may leak: {type(steps[at + 1]).__name__} is given the held-out rows, "
                f"since {type(recommender).__name__} does not hold its training rows. They are "
                "gone after loading, copying or memory=. Fit the Pipeline again without memory=, "
                "or judge pipe.predict(training_rows) with sk_calib.metrics."
            )
        for each in first_steps:
            X = each.predict(X)
        parts = engine.read(X)
        return cls(parts.candidates, parts.held_out(), recommender)

    def warn_of_rescoring(self) -> None:
        """For `score`, which cannot see the steps of a Pipeline around it."""
        ranked = replace(self.candidates, checks_ranks=True)
        if self.recommender is None and ranked.sorted_rows().n_misranked:
            warn(
                "The candidates' scores no longer follow the recommender's ranks, so a step has "
                "rescored them. Pipeline.score gives that step the held-out rows, and the score "
                "may leak. Pass scoring=list_scorer(), which gives it the training rows."
            )

    def standard(self, engine: Engine, settings: MetricSettings) -> "Standard":
        """Who is judged, and against which targets."""
        held_out, plain = self.held_out.checked(settings.target_weights), engine.model.plain_targets
        rows = plain.rows_of(held_out.users.distinct, held_out.user_label)
        if not len(users := np.flatnonzero(rows != NO_TARGET)):
            raise ValueError(
                "No user has both a fitted history and held-out rows, so there is nothing to "
                "score. Split within users, as sk_calib.model_selection.UserHoldout does."
            )
        self._warn_of_repeats(users)
        wanted = _targets_to_judge_by(engine, held_out, settings)
        rows = wanted.rows_of(held_out.users.distinct[users], held_out.user_label)
        if not (has_target := rows != NO_TARGET).any():
            raise ValueError(
                f"None of the {len(users):,} users with held-out rows has a target in the scorer's "
                "targets, so there is no calibration to judge."
            )
        return Standard(self, users, has_target, wanted.matrix(rows[has_target]))

    def _warn_of_repeats(self, users: np.ndarray) -> None:
        if self.recommender is None or not self.recommender._excludes_seen():
            return
        held_out, seen = self.held_out, self.recommender._fitted()
        n_items, is_judged = len(held_out.items.distinct), np.isin(held_out.users.codes, users)
        pairs = held_out.users.codes.astype(np.int64) * n_items + held_out.items.codes
        owners, items = np.divmod(np.unique(pairs[is_judged]), n_items)
        rows = seen.users.index.find_few(held_out.users.distinct).astype(np.int64)
        columns = seen.items.index.find_few(held_out.items.distinct).astype(np.int64)
        rows[rows == len(seen.users.index)] = columns[columns == len(seen.items.index)] = -1
        if (share := seen.has_pairs(rows[owners], columns[items]).mean()) > _MOST_REPEATS:
            warn(
                f"{share:.0%} of the held-out pairs of user and item are training pairs too. "
                f"{type(self.recommender).__name__} never offers those, so each counts as a miss. "
                "If people choose things again, give it exclude_seen=False. If not, check that "
                "the held-out rows were left out of fit."
            )


@dataclass(frozen=True)
class Standard:
    """What every list of a trial must meet, whichever settings made it."""

    trial: Trial
    users: np.ndarray  # codes in the held-out rows, of those who have a fitted history too
    has_target: np.ndarray  # by user
    targets: sp.csr_array  # a row for each who has one

    @property
    def user_ids(self) -> np.ndarray:
        return self.trial.held_out.users.distinct[self.users]

    def judge(self, engine: Engine, settings: MetricSettings) -> Judged:
        """Make the lists. A user without one scores 0."""
        held_out, catalog = self.trial.held_out, engine.model.catalog
        lists = Batch.of(engine, self.trial.candidates).lists()
        k = settings.k or len(engine.settings.weights)
        top = TopItems.read(lists, k, None).of_users(self.user_ids, held_out.user_label)
        listed = ListGenres(top, catalog, top.item_rows(catalog, warns=False), settings)
        matched = listed._replace(
            top=top.where(self.has_target, "a target"),
            item_rows=listed.item_rows[self.has_target[top.owners()]],
            targets=self.targets,
        )
        return Judged(Hits.of(top, held_out, self.users), listed, matched)


def steps_in(estimator: Any) -> list[Any]:
    """The steps that transform rows, in order, however deep in Pipelines they lie."""
    if isinstance(estimator, FrozenEstimator):
        return steps_in(estimator.estimator)
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in steps_in(step)]
    return [estimator] if hasattr(estimator, "transform") else []


def _through(steps: Sequence[Any], X: Any) -> Any:
    for step in steps:
        X = step.transform(X)
    return X


def _read_by(recommender: BaseRecommender, X: Any, engine: Engine) -> Interactions | None:
    """X's interactions as the recommender would stack them, with the re-ranker's other roles."""
    table, has_items = read_users(X, recommender.columns, recommender._fitted().users)
    if not has_items:
        return None
    history = Interactions.of(table)
    return replace(history, table=replace(table, given=check_columns(engine.columns) | table.given))


def _targets_to_judge_by(
    engine: Engine, held_out: Interactions, settings: MetricSettings
) -> UserTargets:
    name = settings.targets if isinstance(settings.targets, str) else None
    if name == "history":
        return engine.model.plain_targets
    catalog = engine.model.catalog.with_weights(None)
    counts = GenreCounts.empty(catalog, settings.target_weights, origin="targets")
    if name == "held_out":
        counts = counts.with_history(held_out, catalog)
    else:
        counts = counts.with_stated(*read_stated_targets(settings.targets, catalog, engine.columns))
    return UserTargets.of(counts, catalog)
