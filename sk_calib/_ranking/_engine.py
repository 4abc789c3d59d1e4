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
    is_unseen: np.ndarray  # by candidate


class Page(NamedTuple):
    """Some users' problem, and the way back from its candidates to the input."""

    problem: Problem
    users: np.ndarray
    places: np.ndarray
    n_distorted: int  # users whose scale a few extreme scores have taken
    base_ranks: np.ndarray | None = None  # by candidate; None where they count up from 1
    n_shown: int = 0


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
        """None if no candidate is left. `shown` and `values` are None for a plain first page."""
        settings = self.settings
        relevance, n_distorted = scale_scores(settings.scaling, offers.starts, offers.scores)
        problem = Problem(
            self.model.catalog.for_solvers,
            offers.targets if self.blend is None else self.blend.applied_to(offers.targets),
            offers.starts,
            offers.items,
            relevance,
            offers.strengths,
            settings.weights,
            False,
            stop,
        )
        if shown is None or values is None:
            return (
                Page(problem, offers.users, offers.places, n_distorted)
                if len(offers.items)
                else None
            )

        # A page leaves out what was shown, and what is pinned to a later page.
        n_shown, kept = shown.items.shape[1], shown.is_unseen.nonzero()[0]
        pins = values.pins(offers.places[kept], kept.searchsorted(offers.starts), n_shown)
        if values.ranks is not None:
            kept, pins = kept[pins < len(settings.weights)], pins[pins < len(settings.weights)]
        if not len(kept):
            return None
        starts, places = kept.searchsorted(offers.starts), offers.places[kept]
        shown_weights, weights = settings.weights_after(n_shown)
        problem = problem._replace(
            starts=starts,
            items=problem.items[kept],
            relevance=problem.relevance[kept],
            weights=weights,
            constraints=values.constraints(places, pins, shown.places, shown.items, shown_weights),
        )
        sizes, users = starts[1:] - starts[:-1], offers.users
        base_ranks = kept + 1 - offers.starts[:-1].repeat(sizes)
        if np.count_nonzero(sizes) < len(sizes):
            problem, users = problem.of_users(sizes.nonzero()[0]), users[sizes > 0]
        return Page(problem, users, places, n_distorted, base_ranks, n_shown)
