"""One list from plain arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sk_calib._problem._item_genres import ItemGenres
from sk_calib._problem._problem import PROOF_GAP, TIE, Problem, Solution, Targets
from sk_calib._problem._relevance import base_order, scale_scores, warn_of_outliers
from sk_calib._ranking._settings import Settings
from sk_calib._ranking._solving import refuse_hours, seconds, solve_one
from sk_calib._rows._padding import warn_if_distances, without_marks
from sk_calib._utils._arrays import set_cells, starts_of
from sk_calib._utils._checks import (
    check_array,
    check_candidate_count,
    check_flag,
    check_genre_count,
    check_integer,
    check_shares,
    draw_seed,
    scaled_target,
    warn,
)
from sk_calib._utils._objects import shallow_copy
from sk_calib.attention._weights import PositionWeights
from sk_calib.measures._base import Measure, SummedMeasure, require_sum
from sk_calib.solvers._base import Solver
from sk_calib.solvers._evaluation import evaluate, upper_bounds


class _Attempt(NamedTuple):
    """The list that was found for one length."""

    problem: Problem
    solution: Solution
    objective: float
    overlap: float
    relevance: float


@dataclass(frozen=True, eq=False)
class Ranking:
    """The list that :func:`rerank` returns.

    Attributes
    ----------
    indices : ndarray of int
        Rows of ``genres``, best first.
    objective : float
        ``(1 - c) * relevance + c * overlap``.
    overlap : float
        How well the list's position-weighted genre mix matches the target, from 0 to 1.
    relevance : float
        The position-weighted sum of the scaled scores; 0 without scores.
    upper_bound : float
        No list has a higher objective. It is computed when first read.
    is_optimal : bool
        Whether the list is proven optimal, by the solver or by the bound.
    """

    indices: np.ndarray
    objective: float
    overlap: float
    relevance: float
    _measure: Measure = field(repr=False)
    _attempts: list[_Attempt] = field(repr=False)

    @cached_property
    def upper_bound(self) -> float:
        require_sum(self._measure, "The upper bound")
        bounds = [
            upper_bounds(attempt.problem, self._measure, attempt.solution.lists)[0]
            for attempt in self._attempts
            if not attempt.solution.is_proven[0]
        ]
        return float(max([self.objective, *bounds]))

    def __getstate__(self) -> dict[str, Any]:
        # The bound is stored in place of the kernels' arrays, whose layout may change.
        bound = (
            {"upper_bound": self.upper_bound} if isinstance(self._measure, SummedMeasure) else {}
        )
        return {**vars(self), **bound, "_attempts": []}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _attempts=[_of_format_1(*old) for old in state["_attempts"]])

    @property
    def is_optimal(self) -> bool:
        has_bound = isinstance(self._measure, SummedMeasure)
        return has_bound and self.upper_bound <= self.objective + PROOF_GAP


def _of_format_1(problem: Any, solution: Any, *parts: float) -> _Attempt:
    (starts, pairs, genres, shares, _, _, n_genres, _), target, _, *arrays, repeats, _ = problem
    is_set, (items, relevance, strengths, weights) = pairs > 0, arrays
    rows = starts_of(is_set)[starts], genres[pairs[is_set]], shares[pairs[is_set]]
    inputs = ItemGenres.from_rows(*rows, n_genres), Targets.from_rows(*target), items, relevance
    problem = Problem.of_one(*inputs, strengths[0], weights)._replace(allow_repeats=repeats)
    return _Attempt(problem, Solution(*solution), *parts)


def rerank(
    genres: Any,
    target: ArrayLike,
    scores: ArrayLike | None = None,
    *,
    k: int = 10,
    calibration: float = 0.5,
    measure: str | Measure = "hellinger",
    solver: str | Solver = "local_search",
    position_weights: PositionWeights = "log",
    score_scaling: str = "minmax",
    min_k: int | None = None,
    allow_repeats: bool = False,
    random_state: Any = None,
) -> Ranking:
    """Make one calibrated list from plain arrays, with nothing fitted.

    Parameters
    ----------
    genres : array or sparse matrix of shape (n_candidates, n_genres)
        Flags or shares. A row that sums to more than 1 is scaled down to 1.
    target : array of shape (n_genres,)
        The wanted mix, in any unit.
    scores : array of shape (n_candidates,), optional
        The base model's scores; minus infinity, or the lowest float32 or float64, drops a
        candidate. Without scores the list is pure calibration, whatever `calibration` says.
    k, calibration, measure, solver, position_weights, score_scaling, random_state
        As in :class:`CalibratedReranker`.
    min_k : int, optional
        Return the best list of any length from `min_k` to `k`; ties go to the longer. Only
        without `scores`.
    allow_repeats : bool, default=False
        Let a candidate fill several positions. The list is then always `k` long. Only without
        `scores`.

    Returns
    -------
    Ranking

    Examples
    --------
    The paper's discrete model has a candidate for each genre, and repeats:

    >>> import numpy as np
    >>> ranking = rerank(np.eye(2), [0.7, 0.3], k=4, allow_repeats=True)
    >>> ranking.indices.tolist(), round(ranking.overlap, 3)
    ([0, 1, 0, 0], 0.998)
    """
    settings = Settings.checked(
        draw_seed(random_state), k, calibration, measure, solver, position_weights, score_scaling
    )
    allow_repeats = check_flag("allow_repeats", allow_repeats)
    shortest = _shortest_length(k, min_k, allow_repeats, has_scores=scores is not None)
    catalog = _read_genres(genres)
    order, relevance = _read_scores(scores, len(catalog.profiles), settings.scaling)
    if not len(order):
        raise ValueError("There are no candidates: genres has no rows, or all scores are -inf.")
    if len(order) < shortest and not allow_repeats:
        warn(f"There are only {len(order)} candidates for k={k}, so nothing to choose from.")

    strength = 1.0 if scores is None else settings.calibration
    targets = Targets.from_dense(_read_target(target, catalog.n_genres))
    longest = k if allow_repeats else min(k, len(order))
    lengths = range(longest, min(shortest, longest) - 1, -1)
    refuse_hours(settings, sum(seconds(settings, len(order), n) for n in lengths), "Every length")
    attempts = []
    for length in lengths:
        weights = settings.weights[:length]
        problem = Problem.of_one(catalog, targets, order, relevance, strength, weights)
        attempts.append(_attempt(problem._replace(allow_repeats=allow_repeats), settings))

    highest = max(attempt.objective for attempt in attempts)
    _, solution, *parts = next(each for each in attempts if each.objective >= highest - TIE)
    objective, overlap, list_relevance = parts
    indices = order[solution.lists[0]]
    measure = shallow_copy(
        settings.measure
    )  # the caller may change theirs before the bound is read
    return Ranking(indices, objective, overlap, list_relevance, measure, attempts)


def _attempt(problem: Problem, settings: Settings) -> _Attempt:
    _, solution = solve_one(settings, problem)
    result = evaluate(problem, settings.measure, solution.lists)
    parts = result.objective(problem.strengths), result.overlap, result.relevance
    return _Attempt(problem, solution, *(float(part[0]) for part in parts))


def _shortest_length(k: int, min_k: Any, allow_repeats: bool, *, has_scores: bool) -> int:
    if has_scores and (allow_repeats or min_k is not None):
        raise ValueError(
            "min_k and allow_repeats are pure calibration and take no scores: relevance would "
            "only reward cutting the list short or repeating the top item."
        )
    if min_k is None:
        return k
    if allow_repeats:
        raise ValueError("A list with allow_repeats is always k long, so it takes no min_k.")
    if check_integer("min_k", min_k, 1) > k:
        raise ValueError(f"min_k={min_k} must not be above k={k}.")
    return int(min_k)


def _read_genres(genres: Any) -> ItemGenres:
    if getattr(genres, "ndim", None) == 2:
        check_candidate_count(genres.shape[0])
        check_genre_count(genres.shape[1])
    elif isinstance(genres, list | tuple):
        check_candidate_count(len(genres))
    if sp.issparse(genres) and genres.ndim == 2:
        cells = set_cells(genres)
        shape, rows, columns = cells.shape, cells.row, cells.col
        shares = check_shares("genres", cells.data)
    else:
        dense = check_shares("genres", genres, ndim=2)
        shape, (rows, columns) = dense.shape, dense.nonzero()
        shares = dense[rows, columns]
    check_genre_count(shape[1])
    # Unlike a catalogue's, a row here may sum to less than 1, as in the paper's model.
    shares = shares / np.maximum(np.bincount(rows, shares, shape[0]), 1)[rows]
    starts = starts_of(np.bincount(rows, minlength=shape[0]))
    return ItemGenres.from_rows(starts, columns, shares, shape[1])


def _read_target(target: ArrayLike, n_genres: int) -> np.ndarray:
    shares = check_shares("target", target)
    if len(shares) != n_genres:
        raise ValueError(
            f"target has {len(shares)} values, but genres has {n_genres} columns. "
            "genres must be candidates x genres."
        )
    return scaled_target(shares)


def _read_scores(scores: Any, n_candidates: int, scaling: str) -> tuple[np.ndarray, np.ndarray]:
    """The candidates in base order, and their relevance."""
    if scores is None:
        return np.arange(n_candidates), np.zeros(n_candidates)
    scores = check_array("scores", scores, ndim=1)
    if len(scores) != n_candidates:
        raise ValueError(f"scores has {len(scores)} values, but genres has {n_candidates} rows.")
    order = base_order(without_marks(scores))
    relevance, n_distorted = scale_scores(scaling, np.array([0, len(order)]), scores[order])
    warn_if_distances(scores, order)
    warn_of_outliers(n_distorted)
    return order, relevance
