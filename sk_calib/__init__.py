"""Calibrated re-ranking of recommendations, for scikit-learn."""

from importlib import import_module
from types import ModuleType

from sk_calib._ranking._rerank import Ranking, rerank
from sk_calib._recommenders._als import ALSRecommender
from sk_calib._recommenders._arrays import candidates_from_arrays
from sk_calib._recommenders._base import BaseRecommender, PopularityRecommender
from sk_calib._recommenders._precomputed import PrecomputedRecommender
from sk_calib._reranker._estimator import CalibratedReranker
from sk_calib._utils._checks import InputWarning
from sk_calib._utils._old_names import register_old_modules

register_old_modules()

__version__ = "0.2.0"

__all__ = [
    "ALSRecommender",
    "BaseRecommender",
    "CalibratedReranker",
    "InputWarning",
    "PopularityRecommender",
    "PrecomputedRecommender",
    "Ranking",
    "candidates_from_arrays",
    "rerank",
]


def __getattr__(name: str) -> ModuleType:
    if name in (
        "attributes",
        "datasets",
        "inspection",
        "model_selection",
        "plotting",
        "rules",
        "spark",
        "integrations",
    ):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
