"""Calling a solver's kernel, in memory that is kept: allocating it would slow a request down."""

from collections.abc import Callable, Hashable
from threading import local
from typing import Any

import numpy as np

from sk_calib._problem._problem import Problem
from sk_calib.measures._base import SummedMeasure
from sk_calib.solvers._kernels._rules import NO_RULES, RulesMemory, bind_rules
from sk_calib.solvers._kernels._workspace import Workspace

_LARGEST_KEPT = 2**16
_MOST_KEPT = 32


class _Kept(local):
    def __init__(self) -> None:
        self.kept: dict[Hashable, Any] = {}


_KEPT = _Kept()


def run(
    kernel: Callable[..., None],
    problem: Problem,
    measure: SummedMeasure,
    kinds: tuple[Any, ...],
    *more: Any,
    lists: np.ndarray,
) -> None:
    """Call `kernel(task, *memory, *more, lists)`, with memory of these `kinds`.

    Under constraints, `lists` must come as finished lists.
    """
    (workspace, *memory), rules = reused((Workspace, *kinds), problem), NO_RULES
    if problem.constraints is not None:
        [page] = reused((RulesMemory,), problem)
        rules = bind_rules(problem, page, lists)
    with measure._open_term() as term:
        task = problem.genres[:], problem.targets[:], problem[2:-1], term[:], rules, workspace
        kernel(task, *memory, *more, lists)


def reused(kinds: tuple[Any, ...], problem: Problem) -> tuple[tuple[Any, ...], ...]:
    """The fields of each `kind.of(problem)`; those of this thread's last problem of these sizes."""
    catalog, capacity, k = problem.genres, problem.capacity, len(problem.weights)
    n_entries = min(capacity * catalog.longest_row, len(catalog.pairs))
    sizes = capacity, k, n_entries, len(catalog.pair_genres), len(catalog.starts), catalog.n_genres
    kept, key = _KEPT.kept, (kinds, sizes, problem.constraints and problem.constraints.sizes)
    if key in kept:
        return kept[key]
    memory = tuple(kind.of(problem)[:] for kind in kinds)
    if max(sizes) <= _LARGEST_KEPT:
        if len(kept) >= _MOST_KEPT:
            kept.clear()
        kept[key] = memory
    return memory
