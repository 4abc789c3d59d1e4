"""Arranging a page so that it keeps its windows, by mending one conflict at a time."""

from typing import NamedTuple

import numpy as np

from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.solvers._kernels._matroid import uniform

_TRIED_PER_STEP = 200  # candidates, and as many slots
_RANDOM_STEPS = 0.03  # this share of the steps takes any move, to leave a dead end


class Draft(NamedTuple):
    """A full page that may break its rules. Items are numbered with the free ones first."""

    listed: np.ndarray  # by position, from the first one shown
    slots: np.ndarray  # the positions that may change
    is_listed: np.ndarray  # by free item
    groups: np.ndarray  # caps x items; 0 is no group
    limits: np.ndarray
    windows: np.ndarray
    tallies: np.ndarray  # caps x groups: the items on the page
    flags: np.ndarray  # quotas x items
    lacking: np.ndarray  # by quota; below 0 where the page has more than it needs


@kernel
def arrange(draft: Draft, n_steps: int, random_state: np.ndarray, stop: np.ndarray) -> bool:
    """Tell whether the draft keeps every rule in the end."""
    n_slots, n_free = len(draft.slots), len(draft.is_listed)
    for _ in range(n_steps):
        position = _in_conflict(draft, random_state)
        if position < 0 or stop[0]:
            return position < 0
        # A move is an exchange with a slot or, past those, a replacement by a free item.
        best, least, is_random = -1, np.inf, uniform(random_state) < _RANDOM_STEPS
        for first, count in (0, n_slots), (n_slots, n_free):
            offset = int(uniform(random_state) * count)
            for tried in range(min(count, _TRIED_PER_STEP)):
                move = first + (offset + tried) % count
                if _is_move(draft, position, move):
                    holder, change = draft.listed[position], _make(draft, position, move)
                    _make(draft, position, move if move < n_slots else n_slots + holder)
                    cost = change * (0.4 if is_random else 1.0) + uniform(random_state)
                    if cost < least:
                        best, least = move, cost
        if best >= 0:
            _make(draft, position, best)
    return False


@inlined
def _in_conflict(draft: Draft, random_state: np.ndarray) -> int:
    """A position whose item breaks a cap, or lacks a flag that is needed; or -1."""
    offset, fallback = int(uniform(random_state) * len(draft.slots)), -1
    for tried in range(len(draft.slots)):
        position = draft.slots[(offset + tried) % len(draft.slots)]
        if _crowding(draft, position):
            return position
        for quota in range(len(draft.lacking)):
            if draft.lacking[quota] > 0 and not draft.flags[quota, draft.listed[position]]:
                fallback = position
    return fallback


@inlined
def _is_move(draft: Draft, position: int, move: int) -> bool:
    """Whether it changes something that a rule can see."""
    is_exchange, holder = move < len(draft.slots), draft.listed[position]
    item = draft.listed[draft.slots[move]] if is_exchange else move - len(draft.slots)
    differs = False
    for cap in range(len(draft.limits)):
        counts = draft.windows[cap] > 0 or not is_exchange
        differs |= counts and draft.groups[cap, item] != draft.groups[cap, holder]
    for quota in range(0 if is_exchange else len(draft.lacking)):
        differs |= draft.flags[quota, item] != draft.flags[quota, holder]
    return differs and (is_exchange or not draft.is_listed[item])


@subroutine
def _make(draft: Draft, position: int, move: int) -> int:
    """Make a move, and return the change in the number of breaches."""
    if move >= len(draft.slots):
        return _put(draft, position, move - len(draft.slots))
    other, holder = draft.slots[move], draft.listed[position]
    change = _put(draft, position, draft.listed[other]) + _put(draft, other, holder)
    draft.is_listed[draft.listed[position]] = True
    return change


@subroutine
def _put(draft: Draft, position: int, item: int) -> int:
    holder, change = draft.listed[position], -_crowding(draft, position)
    draft.listed[position], draft.is_listed[holder], draft.is_listed[item] = item, False, True
    for cap in range(len(draft.limits)):
        draft.tallies[cap, draft.groups[cap, holder]] -= 1
        draft.tallies[cap, draft.groups[cap, item]] += 1
    for quota in range(len(draft.lacking)):
        change -= max(draft.lacking[quota], 0)
        draft.lacking[quota] += int(draft.flags[quota, holder]) - int(draft.flags[quota, item])
        change += max(draft.lacking[quota], 0)
    return change + _crowding(draft, position)


@subroutine
def _crowding(draft: Draft, position: int) -> int:
    """How many runs through this position, and caps on the page, have too many of its group."""
    n_crowded = 0
    for cap in range(len(draft.limits)):
        window, group = draft.windows[cap], draft.groups[cap, draft.listed[position]]
        if group and not window:
            n_crowded += draft.tallies[cap, group] > draft.limits[cap]
        first, count = max(position - window + 1, 0), 0
        for at in range(first, min(position + window, len(draft.listed)) if group else first):
            count += draft.groups[cap, draft.listed[at]] == group
            if at - window >= first:
                count -= draft.groups[cap, draft.listed[at - window]] == group
            n_crowded += at >= position and count > draft.limits[cap]
    return n_crowded
