"""Three other calibrators and a diversifier, written as solvers of one's own.

    CalibratedReranker(items, solver=LeapRec(), calibration=0.3)

Each has an objective of its own, so it ignores `measure` and `position_weights`, and reads
`calibration` on its own scale. docs/results.md compares them with the built-in solvers.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from sk_calib.solvers import DenseProblem, Solver

SMOOTHING = 0.01  # Steck's alpha


class ManyAtOnce(Solver):
    """A solver whose `choose_many` serves many users, and so also one."""

    choose_many: Callable[..., np.ndarray]

    def choose(self, problem: DenseProblem) -> np.ndarray:
        batch = sp.csr_array(problem.genres), problem.target[None], problem.relevance[None]
        return self.choose_many(*batch, problem.calibration, len(problem.weights))[0]


class SteckGreedy(ManyAtOnce):
    """Steck, "Calibrated Recommendations" (RecSys 2018).

    Each step adds the candidate that is best for ``(1 - c) * sum of scores - c * KL``, where all
    listed items count alike.

    Parameters
    ----------
    sort : bool, default=False
        Give the items in order of score, and not in the order chosen.
    """

    def __init__(self, sort: bool = False) -> None:
        self.sort = sort

    def strength_at(self, rank: int, calibration: float) -> float:
        return calibration

    def choose_many(
        self,
        genres: sp.csr_array,
        targets: np.ndarray,
        relevance: np.ndarray,
        calibration: float,
        k: int,
    ) -> np.ndarray:
        """`choose` for many users at once, which makes long experiments affordable.

        `targets` and `relevance` have a row for each user, and `genres` one for each candidate,
        user after user.
        """
        (n_users, n_candidates), entries = relevance.shape, genres.tocoo()
        # Only a genre that the candidate has and the user wants can lower KL.
        cells = np.ravel_multi_index((entries.row // n_candidates, entries.col), targets.shape)
        is_wanted = targets.take(cells) > 0
        rows, cells, shares = entries.row[is_wanted], cells[is_wanted], entries.data[is_wanted]
        wanted, first_rows = targets.take(cells), n_candidates * np.arange(n_users)

        listed, picks = np.zeros_like(targets), np.empty((n_users, k), np.int64)
        for rank in range(1, k + 1):
            # The smoothed mix times a constant, which moves every candidate's KL alike.
            smoothed = listed + SMOOTHING / (1 - SMOOTHING) * rank * targets
            falls = wanted * np.log(1 + shares / smoothed.take(cells))
            fall_in_kl = np.bincount(rows, falls, relevance.size).reshape(relevance.shape)
            strength = self.strength_at(rank, calibration)
            gains = (1 - strength) * relevance + strength * fall_in_kl
            np.put_along_axis(gains, picks[:, : rank - 1], -np.inf, axis=1)
            picks[:, rank - 1] = gains.argmax(axis=1)
            listed += genres[first_rows + picks[:, rank - 1]].toarray()
        return np.sort(picks) if self.sort else picks


class LeapRec(SteckGreedy):
    """The re-ranking rule of LeapRec (Jeon, Yoon and McAuley, 2024), without its training phase.

    It is Steck's greedy with a strength that grows down the list, so that scores rule the top.
    """

    def strength_at(self, rank: int, calibration: float) -> float:
        return calibration ** (1 / rank)


class MMR(ManyAtOnce):
    """Maximal marginal relevance (Carbonell and Goldstein, 1998), on the genre vectors.

    Each step adds the candidate that is best for ``(1 - c) * score - c * similarity``, which is
    its highest cosine with a listed item. An item without a genre resembles nothing. MMR makes a
    list varied, and never looks at the user's target.
    """

    def choose_many(
        self,
        genres: sp.csr_array,
        targets: np.ndarray,
        relevance: np.ndarray,
        calibration: float,
        k: int,
    ) -> np.ndarray:
        """As `SteckGreedy.choose_many`."""
        vectors = genres.toarray().reshape(*relevance.shape, -1)
        lengths = np.linalg.norm(vectors, axis=2, keepdims=True)
        vectors /= np.where(lengths > 0, lengths, 1)

        users, similarity = np.arange(len(relevance)), np.zeros_like(relevance)
        picks = np.empty((len(users), k), np.int64)
        for rank in range(k):
            gains = (1 - calibration) * relevance - calibration * similarity
            np.put_along_axis(gains, picks[:, :rank], -np.inf, axis=1)
            # Equal cosines are common. Rounding lets the score, not float error, break the tie.
            picks[:, rank] = gains.round(12).argmax(axis=1)
            cosines = np.einsum("ucg,ug->uc", vectors, vectors[users, picks[:, rank]])
            similarity = np.maximum(similarity, cosines)
        return picks


class IntegerProgram(Solver):
    """After Seymen, Abdollahpouri and Malthouse (2021).

    It finds the set that is best for ``(1 - c) * mean score - c * total variation``, and gives it
    in order of score. It slows down sharply as c nears 1.

    Parameters
    ----------
    gap : float, default=0.001
        Stop when the set is proven to be within this share of the best.
    """

    def __init__(self, gap: float = 0.001) -> None:
        self.gap = gap

    def choose(self, problem: DenseProblem) -> np.ndarray:
        # Total variation is 1 - sum(min(target, mix)). So beside a 0 or 1 for each candidate, there
        # is a variable for each wanted genre, which can exceed neither the target nor the mix.
        k, strength, wanted = len(problem.weights), problem.calibration, problem.target > 0
        n_candidates, n_wanted = len(problem.relevance), wanted.sum()
        is_pick = np.r_[np.ones(n_candidates), np.zeros(n_wanted)]
        above_mix = np.hstack([-problem.genres[:, wanted].T, np.eye(n_wanted)])
        result = milp(
            -np.r_[(1 - strength) * problem.relevance, np.full(n_wanted, strength)],
            integrality=is_pick,
            bounds=Bounds(0, np.r_[np.ones(n_candidates), k * problem.target[wanted]]),
            constraints=[LinearConstraint(is_pick, k, k), LinearConstraint(above_mix, ub=0)],
            options={"mip_rel_gap": self.gap},
        )
        if not result.success:
            raise RuntimeError(f"IntegerProgram found no list: {result.message}")
        return np.flatnonzero(result.x[:n_candidates] > 0.5)
