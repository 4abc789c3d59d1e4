"""From a re-ranker's parameters to the checked objects that `_core` works with."""

from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING

from sk_calib._core._genre_counts import GenreCounts
from sk_calib._core._item_columns import ItemTable
from sk_calib._core._model import FittedModel
from sk_calib._core._settings import Settings
from sk_calib._frames._roles import check_columns
from sk_calib._genres._catalog import Catalog, read_catalog
from sk_calib._utils._checks import check_number, draw_seed

if TYPE_CHECKING:
    from sk_calib._reranker._estimator import CalibratedReranker

# These take effect at once; the others at the next fit.
LIST_PARAMETERS = (
    *("k", "calibration", "measure", "solver"),
    *("position_weights", "score_scaling", "max_relevance_loss"),
    *("handle_unknown", "n_jobs", "verbose", "rules"),
)
list_parameters = attrgetter(*LIST_PARAMETERS)


def settings_of(reranker: "CalibratedReranker", seed: int) -> Settings:
    parameters = dict(zip(LIST_PARAMETERS, list_parameters(reranker), strict=True))
    return Settings.checked(**parameters, seed=seed)


def item_table_of(reranker: "CalibratedReranker") -> ItemTable:
    return ItemTable(reranker.item_genres, reranker.columns)


def learns_prior(reranker: "CalibratedReranker") -> bool:
    prior = reranker.prior_strength
    if isinstance(prior, str) and prior != "auto":
        raise TypeError(f"prior_strength must be a number or 'auto', got {prior!r}.")
    return isinstance(prior, str)


def empty_model_of(reranker: "CalibratedReranker", catalog: Catalog | None = None) -> FittedModel:
    """Check every parameter, and return a model that has seen no user."""
    settings_of(reranker, 0)
    user_column = check_columns(reranker.columns).get("user", "user_id")
    given = 0 if learns_prior(reranker) else reranker.prior_strength
    prior = check_number("prior_strength", given, 0)
    if catalog is None:
        catalog = read_catalog(reranker.item_genres, reranker.columns)
        catalog = catalog.with_weights(reranker.attribute_weights)
    genre_counts = GenreCounts.empty(catalog, reranker.target_weights, reranker.half_life)
    return FittedModel(catalog, genre_counts, prior, draw_seed(reranker.random_state), user_column)


def resumed(model: FittedModel, reranker: "CalibratedReranker") -> FittedModel:
    """A fitted model, ready for an update: under the prior that is set now."""
    fresh = empty_model_of(reranker, model.catalog)
    old, new = model.genre_counts, fresh.genre_counts
    if (old.weighting, old.half_life) != (new.weighting, new.half_life):
        raise ValueError("target_weights or half_life has changed since fit. Call fit again.")
    return model if learns_prior(reranker) else replace(model, prior_strength=fresh.prior_strength)
