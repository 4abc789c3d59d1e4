"""MovieLens, and a generator of interactions with known tastes."""

from sk_calib.datasets._sample import load_movielens_sample
from sk_calib.datasets._synthetic import make_interactions

__all__ = ["load_movielens_sample", "make_interactions"]
