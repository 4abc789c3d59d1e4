"""Accuracy, calibration and coverage of any table of lists."""

from sk_calib.metrics._accuracy import mrr, ndcg, precision, recall
from sk_calib.metrics._calibration import (
    catalog_coverage,
    genre_coverage,
    kl_divergence,
    mean_absolute_calibration_error,
    miscalibration,
    overlap,
)

__all__ = [
    "catalog_coverage",
    "genre_coverage",
    "kl_divergence",
    "mean_absolute_calibration_error",
    "miscalibration",
    "mrr",
    "ndcg",
    "overlap",
    "precision",
    "recall",
]
