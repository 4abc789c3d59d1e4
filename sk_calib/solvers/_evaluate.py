"""The parts of the objective, for lists that are already made."""

from typing import NamedTuple

import numpy as np

from sk_calib._jit import kernel
from sk_calib.measures._base import Measure, SummedMeasure
from sk_calib.measures._terms import Term
from sk_calib.solvers import _by_distance
from sk_calib.solvers._pool import Room, load_pool, sum_of_terms, weigh_list
from sk_calib.solvers._problem import Problem


class Evaluation(NamedTuple):
    overlap: np.ndarray
    relevance: np.ndarray

    def objective(self, strengths: np.ndarray) -> np.ndarray:
        return (1 - strengths) * self.relevance + strengths * self.overlap

    def share_of(self, base_relevance: np.ndarray) -> np.ndarray:
        """The share of relevance kept; all of it, where there was none to lose."""
        kept = np.ones(len(base_relevance))
        return np.divide(self.relevance, base_relevance, out=kept, where=base_relevance > 0)


def evaluate(problem: Problem, measure: Measure, lists: np.ndarray) -> Evaluation:
    if not isinstance(measure, SummedMeasure):
        return Evaluation(*_by_distance.evaluate(problem, measure, lists).T)
    room, result = Room.of(problem), Evaluation(*np.empty((2, problem.n_users)))
    mass, terms = np.empty((2, len(room.target)))
    with measure._open_term() as term:
        _evaluate_lists(problem, term, room, mass, terms, lists, result)
    return result


@kernel
def _evaluate_lists(
    problem: Problem,
    term: Term,
    room: Room,
    mass: np.ndarray,
    terms: np.ndarray,
    lists: np.ndarray,
    result: Evaluation,
) -> None:
    for user in range(len(lists)):
        pool = load_pool(problem, term, user, room)
        result.relevance[user] = weigh_list(pool, lists[user], mass)
        result.overlap[user] = min(pool.overlap_scale * sum_of_terms(pool, mass, terms), 1.0)
