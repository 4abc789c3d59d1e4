"""Alternating least squares, from the implicit package."""

import os
import threading
from copy import deepcopy
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

from sk_calib._frames._roles import ColumnNames
from sk_calib._recommenders._base import BaseRecommender
from sk_calib._utils._checks import check_flag, check_integer, check_number, draw_seed, require
from sk_calib._utils._limits import MAX_FACTORS
from sk_calib._utils._parallel import count_threads, run_pieces

_BLOCK = 1024  # items whose factors, once widened, still fit the processor's cache
_training = threading.Lock()


def _renew_lock() -> None:
    global _training
    _training = threading.Lock()


if hasattr(os, "register_at_fork"):  # the thread that holds the lock is not in a forked child
    os.register_at_fork(after_in_child=_renew_lock)


def _openmp_limits() -> list[int]:
    """Set by OMP_NUM_THREADS, by threadpoolctl, or by joblib in its workers."""
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "openmp"]


class ALSRecommender(BaseRecommender):
    """Matrix factorisation for implicit feedback. Fitting it needs the ``als`` extra.

    Every interaction counts as a like, whatever its rating: filter the rows first.

    Parameters
    ----------
    n_candidates : int, default=100
    factors : int, default=64
        At most 10,000.
    regularization : float, default=30.0
    alpha : float, default=5.0
        The weight of an interaction against an unseen pair.
    iterations : int, default=15
    exclude_seen : bool, default=True
        With False, the items that `fit` saw with a user stay candidates.
    columns : dict, optional
        Column names by role.
    n_jobs : int, default=-1
        The number of threads that train; -1 is all cores, within any limit on OpenMP's threads,
        such as the one in a worker of a parallel search.
    random_state : int, RandomState or Generator, optional
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    user_factors_, item_factors_ : ndarray
        In the order of ``user_ids_`` and ``item_ids_``.
    """

    def __init__(
        self,
        *,
        n_candidates: int = 100,
        factors: int = 64,
        regularization: float = 30.0,
        alpha: float = 5.0,
        iterations: int = 15,
        exclude_seen: bool = True,
        columns: ColumnNames = None,
        n_jobs: int | None = -1,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(n_candidates=n_candidates, exclude_seen=exclude_seen, columns=columns)
        self.factors = factors
        self.regularization = regularization
        self.alpha = alpha
        self.iterations = iterations
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit_matrix(self, matrix: sp.csr_matrix) -> None:
        """Train a new model: implicit would start from the old one."""
        parameters = self._model_parameters() | {"random_state": draw_seed(self.random_state)}
        als = require("implicit.cpu.als", extra="als", purpose="ALSRecommender")
        if self.n_jobs is not None and self.n_jobs < 0:
            parameters["num_threads"] = min([parameters["num_threads"], *_openmp_limits()])
        stop = np.zeros(1, np.bool_)

        def after_iteration(*_: Any) -> None:
            if stop[0]:
                raise KeyboardInterrupt

        def train(matrix: sp.csr_matrix) -> Any:
            # The limit is process-wide, so two fits at once could restore each other's.
            with _training, threadpool_limits(1, "blas"):
                model = als.AlternatingLeastSquares(**parameters)
                model.fit(matrix, show_progress=bool(self.verbose), callback=after_iteration)
            return model

        # OpenMP keeps its workers with the thread that started them. After a fork, that thread
        # would wait for workers that no longer exist; a new thread starts its own.
        [model] = run_pieces(train, [matrix], stop, n_threads=1, is_slow=True)
        self.user_factors_, self.item_factors_ = model.user_factors, model.item_factors

    def recommend(self, users: np.ndarray, seen: sp.csr_matrix) -> np.ndarray:
        """Score every item, from the factors alone."""
        # In single precision, the order of near ties would depend on the other users in the call.
        own, items = self.user_factors_[users].astype(np.float64), self.item_factors_
        scores = np.empty((len(own), len(items)))
        for first in range(0, len(items), _BLOCK):
            block = slice(first, first + _BLOCK)
            np.matmul(own, items[block].astype(np.float64).T, out=scores[:, block])
        return scores

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._model_parameters()
        check_flag("verbose", self.verbose)
        draw_seed(deepcopy(self.random_state))  # a check must not move the caller's generator

    def _model_parameters(self) -> dict[str, Any]:
        return {
            "factors": check_integer("factors", self.factors, 1, MAX_FACTORS),
            "regularization": check_number("regularization", self.regularization, 0),
            "alpha": check_number("alpha", self.alpha, 0, exclusive=True),
            "iterations": check_integer("iterations", self.iterations, 1),
            "num_threads": count_threads(self.n_jobs),
        }
