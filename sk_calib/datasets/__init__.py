"""MovieLens, and a generator of interactions with known tastes."""

from sk_calib.datasets._fetch import fetch_movielens
from sk_calib.datasets._movielens import load_movielens, load_movielens_sample
from sk_calib.datasets._synthetic import make_interactions

__all__ = ["fetch_movielens", "load_movielens", "load_movielens_sample", "make_interactions"]
