"""The parts of the objective, for lists that are already made."""

from typing import NamedTuple

import numpy as np

from sk_calib._problem._problem import Problem
from sk_calib._utils._jit import kernel
from sk_calib.measures._terms import Term
from sk_calib.solvers._kernels._page import (
    PageState,
)
from sk_calib.solvers._kernels._user import sum_of_terms, weigh_list
from sk_calib.solvers._kernels._workspace import Workspace, load_user


class Evaluation(NamedTuple):
    overlap: np.ndarray
    relevance: np.ndarray

    def objective(self, strengths: np.ndarray) -> np.ndarray:
        return (1 - strengths) * self.relevance + strengths * self.overlap

    def share_of(self, base_relevance: np.ndarray) -> np.ndarray:
        """The share of relevance kept; all of it, where there was none to lose."""
        kept = np.ones(len(base_relevance))
        return np.divide(self.relevance, base_relevance, out=kept, where=base_relevance > 0)


@kernel
def evaluate_lists(
    problem: Problem,
    term: Term,
    workspace: Workspace,
    page: PageState | None,
    mass: np.ndarray,
    terms: np.ndarray,
    lists: np.ndarray,
    result: Evaluation,
) -> None:
    for u in range(len(lists)):
        user = load_user(problem, term, u, workspace, page, lists[u])
        result.relevance[u] = weigh_list(user, lists[u], mass)
        result.overlap[u] = min(user.overlap_scale * sum_of_terms(user, mass, terms), 1.0)
