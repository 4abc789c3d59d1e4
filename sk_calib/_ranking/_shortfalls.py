"""The ways in which a list can fall short of its length or its rules, and the warnings for them."""

import numpy as np

from sk_calib._problem._constraints import GAVE_UP
from sk_calib._problem._problem import Problem
from sk_calib._ranking._rule_values import RuleValues
from sk_calib._utils._checks import few, warn

# In the order of the rows of `shortfalls`.
_WARNINGS = (
    "Pinned items break an AtMost rule in {}, since pins come first. Pin fewer items of one group.",
    "The search gave up on {}, though a full page that keeps every rule may exist. Loosen a rule, "
    "such as one with within=, or ask for a smaller k.",
    "An AtLeast rule is not met in {}: the candidates, or the rules before it, allow too few such "
    "items. Pass more of them.",
    "A pinned item stands above its rank in {}, since the list ends before that rank.",
    "AtMost leaves too few candidates to fill {}{}. {}",
)
_N_BREACHES = 4  # a list that ends short to keep its rules has met them
LEFT_OUT = " once those that are shown, excluded or pinned to a later page are left out"


def shortfalls(problem: Problem, lists: np.ndarray) -> np.ndarray:
    """For each warning, which users it concerns."""
    constraints, starts = problem.constraints, problem.starts
    found = np.zeros((len(_WARNINGS), len(lists)), np.bool_)
    if constraints is None:
        return found
    if len(constraints.quota_counts) or np.count_nonzero(constraints.pins >= 0):
        found[0], found[2] = constraints.broken_by(starts, lists)  # nothing but a pin breaks a cap
    if np.count_nonzero(lists < 0):
        lengths = (lists >= 0).sum(axis=1)
        found[3] = np.maximum.reduceat(constraints.pins, starts[:-1]) >= lengths
        found[4] = lengths < np.minimum(np.diff(starts), lists.shape[1])
    if np.count_nonzero(constraints.outcomes):
        found[1] = constraints.outcomes == GAVE_UP
        found[2:] &= ~found[1]  # then the candidates are not to blame
    return found


def rules_met(problem: Problem, lists: np.ndarray) -> np.ndarray:
    return shortfalls(problem, lists)[:_N_BREACHES].sum(axis=0) == 0


def warn_of_shortfalls(counts: np.ndarray, values: RuleValues, n_users: int | None = None) -> None:
    """`n_users` is None for a request."""
    for text, count in zip(_WARNINGS, counts.tolist(), strict=True):
        if count:
            lists = "a list" if n_users is None else f"{count:,} of {n_users:,} lists"
            beside = ", beside the items that AtLeast asks for" if len(values.counts) else ""
            warn(text.format(lists, beside, _remedy(values)))


def _remedy(values: RuleValues) -> str:
    if (cap := values.by_flags) is None:
        return "Pass candidates of more groups."
    flags = few([cap.by]) if isinstance(cap.by, str) else "..."
    meant = f"AtMost({cap.n}, where={flags})" if cap.n else f"Exclude({flags})"
    return f"With by={flags}, the false items are a group too. For only the true ones, use {meant}."
