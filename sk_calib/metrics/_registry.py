"""The one list of metrics, which scorers, curves and pictures all read."""

from typing import Any, NamedTuple

from sk_calib.metrics._accuracy import Hits
from sk_calib.metrics._calibration import ListGenres


class Judged(NamedTuple):
    hits: Hits
    listed: ListGenres  # of the same users
    matched: ListGenres  # of those among them who have a target

    def default_score(self) -> float:
        return float(self.hits.ndcg().mean() * self.matched.overlap().mean())


class Metric(NamedTuple):
    label: str  # on an axis
    is_loss: bool = False  # a scorer then negates it, and has "neg_" before its name
    is_per_user: bool = True
    needs_target: bool = False


# Each is computed by the method of its name, of `Hits` or of `ListGenres`.
METRICS = {
    "ndcg": Metric("nDCG"),
    "recall": Metric("Recall"),
    "precision": Metric("Precision"),
    "mrr": Metric("MRR"),
    "overlap": Metric("Overlap", needs_target=True),
    "miscalibration": Metric("Miscalibration", is_loss=True, needs_target=True),
    "kl_divergence": Metric("KL divergence", is_loss=True, needs_target=True),
    "mean_absolute_calibration_error": Metric(
        "Mean absolute calibration error", is_loss=True, needs_target=True
    ),
    "genre_coverage": Metric("Genre coverage"),
    "catalog_coverage": Metric("Catalogue coverage", is_per_user=False),
}


def values_of(name: str, judged: Judged) -> Any:
    genres = judged.matched if METRICS[name].needs_target else judged.listed
    return getattr(judged.hits if hasattr(Hits, name) else genres, name)()
