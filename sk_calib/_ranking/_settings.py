"""The checked parameters that say what a good list is, and how to find it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sk_calib._problem._relevance import SCALINGS
from sk_calib._utils import _limits
from sk_calib._utils._checks import check_choice, check_flag, check_integer, check_number
from sk_calib._utils._objects import cached
from sk_calib._utils._parallel import count_threads
from sk_calib.attention._weights import PositionWeights, resolve_weights
from sk_calib.measures._base import Measure
from sk_calib.measures._formulas import resolve_measure
from sk_calib.solvers._base import Solver
from sk_calib.solvers._built_in import resolve_solver

_LONGEST_REMEMBERED = 1000


@dataclass(frozen=True)
class Settings:
    seed: int
    weights: np.ndarray
    calibration: float
    measure: Measure
    solver: Solver
    position_weights: PositionWeights
    scaling: str
    max_loss: float | None
    handle_unknown: str
    n_jobs: int | None
    verbose: bool

    @classmethod
    def checked(
        cls,
        seed: int,
        k: Any,
        calibration: Any,
        measure: Any,
        solver: Any,
        position_weights: Any,
        score_scaling: Any,
        max_relevance_loss: Any = None,
        handle_unknown: Any = "keep",
        n_jobs: Any = 1,
        verbose: Any = False,
    ) -> "Settings":
        measure = resolve_measure(measure)
        if max_relevance_loss is not None:
            max_relevance_loss = check_number("max_relevance_loss", max_relevance_loss, 0, 1)
        count_threads(n_jobs)
        return cls(
            seed,
            resolve_weights(position_weights, check_integer("k", k, 1, _limits.MAX_K)),
            check_number("calibration", calibration, 0, 1),
            measure,
            resolve_solver(solver, measure),
            position_weights,
            check_choice("score_scaling", score_scaling, SCALINGS),
            max_relevance_loss,
            check_choice("handle_unknown", handle_unknown, ("keep", "population", "error")),
            n_jobs,
            check_flag("verbose", verbose),
        )

    @cached
    def _weights_by_amount(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        return {}

    def weights_after(self, n_shown: int) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the shown positions, and those of the page after them."""
        if (parts := self._weights_by_amount.get(n_shown)) is None:
            whole = resolve_weights(self.position_weights, len(self.weights), n_shown)
            parts = whole[:n_shown], whole[n_shown:]
            if len(whole) <= _LONGEST_REMEMBERED:
                self._weights_by_amount[n_shown] = parts
        return parts
