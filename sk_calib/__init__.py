"""Calibrated re-ranking of recommendations, for scikit-learn."""

from sk_calib._checks import InputWarning
from sk_calib._ranking import Ranking, rerank

__version__ = "0.1.0"

__all__ = ["InputWarning", "Ranking", "rerank"]
