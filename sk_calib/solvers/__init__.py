"""Solvers, as objects whose parameters can be set and searched."""

from sk_calib.solvers._base import Solver
from sk_calib.solvers._built_in import ContinuousGreedy, Exact, Greedy, LocalSearch
from sk_calib.solvers._dense import DenseProblem

__all__ = ["ContinuousGreedy", "DenseProblem", "Exact", "Greedy", "LocalSearch", "Solver"]
