"""Working memory that outlives a call, since allocating it is a large part of one request."""

from collections.abc import Callable, Hashable
from threading import local
from typing import Any, TypeVar

from sk_calib._problem._problem import Problem

_Memory = TypeVar("_Memory")
_LARGEST_KEPT = 2**16
_MOST_KEPT = 16


class _Kept(local):
    def __init__(self) -> None:
        self.kept: dict[Hashable, Any] = {}


_KEPT = _Kept()


def reused(allocate: Callable[[Problem], _Memory], problem: Problem) -> _Memory:
    """`allocate(problem)`, or what it gave this thread before for a problem of these sizes."""
    catalog, capacity, k = problem.genres, problem.capacity, len(problem.weights)
    n_entries = min(capacity * catalog.longest_row, len(catalog.pairs))
    sizes = capacity, k, n_entries, len(catalog.pair_genres), catalog.n_profiles, catalog.n_genres
    kept, key = _KEPT.kept, (allocate, sizes, problem.constraints and problem.constraints.sizes)
    if key in kept:
        return kept[key]
    memory = allocate(problem)
    if max(sizes) <= _LARGEST_KEPT:
        if len(kept) >= _MOST_KEPT:
            kept.clear()
        kept[key] = memory
    return memory
