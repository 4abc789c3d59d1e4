"""The ways in which a list can fall short of its length or its rules, and the warnings for them."""

import numpy as np

from sk_calib._problem._problem import Problem
from sk_calib._utils._checks import warn

# In the order of the rows of `shortfalls`.
_WARNINGS = (
    "Pinned items break an AtMost rule in {}, since pins come first. Pin fewer items of one group.",
    "An AtLeast rule is not met in {}: the candidates, or the rules before it, allow too few such "
    "items. Pass more of them.",
    "A pinned item stands above its rank in {}, since the list ends before that rank.",
    "AtMost leaves too few candidates to fill {}. Pass candidates of more groups.",
)


def shortfalls(problem: Problem, lists: np.ndarray) -> np.ndarray:
    """For each warning, which users of a constrained problem it concerns."""
    constraints, starts = problem.constraints, problem.starts
    assert constraints is not None
    found = np.zeros((len(_WARNINGS), len(lists)), np.bool_)
    if len(constraints.quota_counts) or np.count_nonzero(constraints.pins >= 0):
        found[:2] = constraints.broken_by(starts, lists)  # nothing but a pin breaks a cap
    if np.count_nonzero(lists < 0):
        lengths = (lists >= 0).sum(axis=1)
        found[2] = np.maximum.reduceat(constraints.pins, starts[:-1]) >= lengths
        found[3] = lengths < np.minimum(np.diff(starts), lists.shape[1])
    return found


def rules_met(problem: Problem, lists: np.ndarray) -> np.ndarray:
    """A list that ends short to keep a cap has met it."""
    return shortfalls(problem, lists)[:3].sum(axis=0) == 0


def warn_of_shortfalls(counts: np.ndarray, n_users: int | None = None) -> None:
    """`n_users` is None for a request."""
    for text, count in zip(_WARNINGS, counts.tolist(), strict=True):
        if count:
            warn(text.format("a list" if n_users is None else f"{count:,} of {n_users:,} lists"))
