"""From a re-ranker's parameters to the checked objects that the layers below work with."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from sk_calib._frames._roles import ColumnNames, check_columns
from sk_calib._genres._catalog import Catalog
from sk_calib._model._fitted import FittedModel, read_items
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._model._item_columns import ItemColumns
from sk_calib._ranking._blend import Blend
from sk_calib._ranking._engine import Engine
from sk_calib._ranking._settings import Settings
from sk_calib._recommenders._als import ALSRecommender
from sk_calib._recommenders._base import BaseRecommender, recommended_input
from sk_calib._utils._checks import check_number, draw_seed, few
from sk_calib.rules._rules import Exclude, Pin, Rule, check_rules
from sk_calib.solvers._base import Solver

# In the order of `Settings.checked`.
_SETTINGS = (
    *("k", "calibration", "measure", "solver", "position_weights", "score_scaling"),
    *("max_relevance_loss", "handle_unknown", "n_jobs", "verbose"),
)
LIST_PARAMETERS = (*_SETTINGS, "rules", "blend")  # these act at once; the others at the next fit

_settings_in = attrgetter(*_SETTINGS)
# Checking takes a third of a request's time, so it is remembered for values that cannot change.
_UNCHANGING = {bool, int, float, str, type(None)}
_remembered_settings = lru_cache(256, typed=True)(Settings.checked)


def engine_for(
    reranker: Any,
    model: FittedModel,
    recommender: Any = None,
    k: Any = None,
    rules: Any = None,
    blend: Any = None,
) -> Engine:
    """A model under a re-ranker's present parameters, and a call's `k`, `rules` and `blend`."""
    values = _settings_in(reranker) if k is None else (k, *_settings_in(reranker)[1:])
    check = _remembered_settings if _UNCHANGING.issuperset(map(type, values)) else Settings.checked
    settings = check(model.seed, *values)
    checked = ()
    if reranker.rules is not None or rules is not None:
        checked = _rules_for(settings.solver, check_rules(reranker.rules) + check_rules(rules))
    blend = reranker.blend if blend is None else blend
    return Engine(
        model,
        settings,
        checked,
        None if blend is None else Blend.of(blend, model.catalog),
        reranker.columns,
        None if recommender is None else partial(recommended_input, recommender),
        reranker.item_genres,
    )


def _rules_for(solver: Solver, rules: tuple[Rule, ...]) -> Any:
    if not solver._takes_caps_and_quotas and not all(
        isinstance(rule, Pin | Exclude) for rule in rules
    ):
        raise ValueError(
            f"{type(solver).__name__} takes no rule but Pin and Exclude. For AtMost and AtLeast, "
            "use the solver 'local_search', 'greedy' or 'exact'."
        )
    return rules


def empty_model_of(reranker: Any, items: tuple[Catalog, ItemColumns] | None = None) -> FittedModel:
    """One that has seen no user. It knows the `items`, by default those of `item_genres`."""
    Settings.checked(0, *_settings_in(reranker))  # before the catalogue, which may take long
    user_column, prior = check_columns(reranker.columns).get("user", "user_id"), _prior(reranker)
    catalog, item_columns = items or read_items(reranker.item_genres, reranker.columns)
    catalog = catalog.with_weights(reranker.attribute_weights)
    counts = GenreCounts.empty(catalog, reranker.target_weights, reranker.half_life)
    seed = draw_seed(reranker.random_state)
    return FittedModel(catalog, counts, prior, seed, user_column, item_columns)


def learns_prior(reranker: Any) -> bool:
    prior = reranker.prior_strength
    if isinstance(prior, str) and prior != "auto":
        raise TypeError(f"prior_strength must be a number or 'auto', got {prior!r}.")
    return isinstance(prior, str)


def _prior(reranker: Any) -> float:
    return (
        0.0
        if learns_prior(reranker)
        else check_number("prior_strength", reranker.prior_strength, 0)
    )


def under_present_prior(model: FittedModel, reranker: Any) -> FittedModel:
    """An update takes up a prior that was set since `fit`. A learned one stays."""
    return model if learns_prior(reranker) else replace(model, prior_strength=_prior(reranker))


def check_same_weighing(model: FittedModel, reranker: Any) -> None:
    old = model.genre_counts
    new = GenreCounts.empty(model.catalog, reranker.target_weights, reranker.half_life)
    if (old.weighting, old.half_life) != (new.weighting, new.half_life):
        raise ValueError("target_weights or half_life has changed since fit. Call fit again.")


def resolve_recommender(recommender: Any, columns: ColumnNames, seed: int, verbose: bool) -> Any:
    """An unfitted recommender of the re-ranker's own, or None."""
    if recommender is None:
        return None
    if isinstance(recommender, str) and recommender == "als":
        return ALSRecommender(columns=columns, random_state=seed, verbose=verbose)
    is_step = hasattr(recommender, "fit") and hasattr(recommender, "transform")
    if isinstance(recommender, type) or not is_step:
        raise (ValueError if isinstance(recommender, str) else TypeError)(
            f"recommender must be None, 'als' or a recommender object, got {few([recommender])}. "
            "Subclass BaseRecommender to wrap another library's model."
        )
    own = clone(recommender)
    if isinstance(own, BaseRecommender) and own.columns is None:
        own.columns = columns
    return own


def check_tunable(recommender: Any, names: Iterable[str]) -> None:
    """Only an object has parameters of its own."""
    nested = [name for name in names if name.startswith("recommender__")]
    if nested and not hasattr(recommender, "set_params"):
        raise ValueError(
            f"Cannot set {few(nested)} while recommender is {few([recommender])}. "
            "Pass an object, such as recommender=ALSRecommender()."
        )


def fit_recommender(recommender: Any, X: Any) -> Any:
    """Fit what `resolve_recommender` gave. Only a frozen one insists on a `y`."""
    if isinstance(recommender, FrozenEstimator):
        return recommender.fit(X, None)
    return None if recommender is None else recommender.fit(X)
