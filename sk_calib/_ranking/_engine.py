"""The one way from candidates to a problem, for a request and a batch alike."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sk_calib._frames._roles import ColumnNames
from sk_calib._model._fitted import FittedModel
from sk_calib._model._item_columns import ItemColumns
from sk_calib._problem._problem import Problem, Targets
from sk_calib._problem._relevance import scale_scores
from sk_calib._ranking._blend import Blend
from sk_calib._ranking._rule_values import RuleValues, check_item_values
from sk_calib._ranking._settings import Settings
from sk_calib._rows._interactions import RerankerInput, read_input
from sk_calib.rules._rules import Exclude, Rule, columns_read


class Offers(NamedTuple):
    """Some users' distinct candidates, best first, as a request or a batch has read them."""

    users: np.ndarray  # codes
    targets: Targets
    strengths: np.ndarray  # 0 for a user who keeps the base order
    starts: np.ndarray
    places: np.ndarray  # by candidate: where the input has it, and `RuleValues` too
    items: np.ndarray  # likewise: its row of the catalogue
    scores: np.ndarray


class Shown(NamedTuple):
    """The earlier pages of those users, who have all been shown equally many items."""

    places: np.ndarray  # users x positions: where `RuleValues` has the item
    items: np.ndarray  # likewise: its row of the catalogue
    is_unseen: np.ndarray | None  # by candidate; None if nothing was shown


class Page(NamedTuple):
    """Some users' problem, and the way back from its candidates to the input."""

    problem: Problem
    users: np.ndarray
    places: np.ndarray
    n_distorted: int  # users whose scale a few extreme scores have taken
    # If some offers were left out: each candidate's place among all, and each user's first place.
    kept: np.ndarray | None = None
    firsts: np.ndarray | None = None

    def base_ranks(self, users: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """The rank by score of some users' candidates, among all that they were offered."""
        if self.kept is None or self.firsts is None:
            return choices + 1
        return self.kept[self.problem.starts[users] + choices] - self.firsts[users] + 1


class Engine(NamedTuple):
    """A re-ranker at one moment: what it has learned, and its checked parameters.

    `engine_of(reranker)` makes one, for the estimator itself and for searches, pictures and Spark.
    """

    model: FittedModel
    settings: Settings
    rules: tuple[Rule, ...] = ()
    blend: Blend | None = None
    columns: ColumnNames = None
    recommend: Callable[[Any, ColumnNames], RerankerInput] | None = None  # for `recommender=`
    item_genres: Any = None  # only for a column that a rule names and the fit lacked

    def read(self, X: Any) -> RerankerInput:
        """What `transform` was given, as candidates and any interactions beside them."""
        return (self.recommend or read_input)(X, self.columns)

    @property
    def needs_no_target(self) -> bool:
        return self.blend is not None and self.blend.is_for_everybody

    def kinds_of_rules(self) -> tuple[bool, bool]:
        """Whether some rules exclude candidates, and whether some others bind the page."""
        n_excluding = sum(isinstance(rule, Exclude) for rule in self.rules)
        return n_excluding > 0, n_excluding < len(self.rules)

    def item_columns(self, names: set[Any]) -> ItemColumns:
        model = self.model
        return model.item_columns.completed(names, self.item_genres, self.columns, model.catalog)

    def with_items(self, item_genres: Any) -> FittedModel:
        """The model with these items added or replaced, if the rules can read them."""
        named = columns_read(self.rules)
        model = replace(self.model, item_columns=self.item_columns(named))
        model = model.with_items(item_genres, self.columns, named)
        check_item_values(self.rules, model.item_columns, model.catalog, checks_mappings=False)
        return model

    def page(
        self, offers: Offers, shown: Shown | None, values: RuleValues | None, stop: np.ndarray
    ) -> Page | None:
        """None if no candidate is left. There are no `values` without rules that bind the page."""
        settings, (users, targets, strengths, starts, places, items, scores) = self.settings, offers
        relevance, n_distorted = scale_scores(settings.scaling, starts, scores)
        if self.blend is not None:
            targets = self.blend.applied_to(targets)
        given = self.model.catalog.for_solvers, targets
        if shown is None:
            problem = Problem(
                *given, starts, items, relevance, strengths, settings.weights, False, stop
            )
            return Page(problem, users, places, n_distorted) if len(items) else None

        # A page leaves out what was shown, and what is pinned to a later page.
        n_shown, constraints = shown.items.shape[1], None
        kept = np.arange(len(items)) if shown.is_unseen is None else shown.is_unseen.nonzero()[0]
        if values is not None:
            pins = values.pins(places[kept], kept.searchsorted(starts), n_shown)
            if values.ranks is not None:
                kept, pins = kept[pins < len(settings.weights)], pins[pins < len(settings.weights)]
            constraints = values.constraints(places[kept], pins, shown.places)
        if not len(kept):
            return None
        shown_weights, weights = settings.weights_after(n_shown)
        candidates = kept.searchsorted(starts), items[kept], relevance[kept]
        problem = Problem(
            *given,
            *candidates,
            strengths,
            weights,
            False,
            stop,
            shown.items,
            shown_weights,
            constraints,
        )
        firsts = starts
        if len(users) > 1 and not (sizes := np.diff(problem.starts)).all():
            problem, users, firsts = (
                problem.of_users(sizes.nonzero()[0]),
                users[sizes > 0],
                starts[:-1][sizes > 0],
            )
        return Page(problem, users, places[kept], n_distorted, kept, firsts)
