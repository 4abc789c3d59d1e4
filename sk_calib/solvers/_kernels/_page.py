"""One user's page under rules: what stands where, and which candidate may join it.

A *slot* is a position of the page that no pin holds. Items are numbered anew: first the free
candidates in base order, then the pins from the top, then the shown items.
"""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._constraints import Constraints
from sk_calib._problem._problem import Problem
from sk_calib._utils._jit import inlined, subroutine

_SIZE_NAMES = "free", "pins", "shown", "slots", "windows", "steps"  # the last counts work done
_SIZES = np.dtype([(name, np.int64) for name in _SIZE_NAMES])


class PageState(NamedTuple):
    """The page's length counts as one more quota, the last, whose flag every item has."""

    n: Any  # a record of _SIZES
    origins: np.ndarray  # by item: its index among the user's candidates
    items: np.ndarray  # likewise: its row of the catalogue
    relevance: np.ndarray  # likewise
    is_listed: np.ndarray  # likewise
    listed: np.ndarray  # by position, from the first one shown: the item, or -1
    positions: np.ndarray  # by slot
    planned: np.ndarray  # by slot: a way to meet the goals
    pin_positions: np.ndarray  # by pin, from the top of the page
    # A row for each cap.
    limits: np.ndarray
    windows: np.ndarray
    groups: np.ndarray  # by item; 0 is no group
    tallies: np.ndarray  # by group: its items on the page
    # A row for each quota.
    goals: np.ndarray
    counts: np.ndarray
    flags: np.ndarray  # by item
    members: np.ndarray  # the free candidates with the flag, and then -1
    # Scratch.
    claims: np.ndarray  # by group; all 0 between uses
    keys: np.ndarray
    table: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "PageState":
        assert problem.constraints is not None
        return cls.with_room(problem.capacity, len(problem.weights), *problem.constraints.sizes)

    @classmethod
    def with_room(cls, n: int, k: int, n_caps: int, n_quotas: int) -> "PageState":
        def zeros(*shape: int) -> np.ndarray:
            return np.zeros(shape, np.int64)

        return cls(
            n=np.zeros(1, _SIZES)[0],
            origins=zeros(n),
            items=np.zeros(n, np.uint32),
            relevance=np.zeros(n),
            is_listed=np.zeros(n, np.bool_),
            listed=zeros(n + k),
            positions=zeros(k),
            planned=zeros(k),
            pin_positions=zeros(k),
            limits=zeros(n_caps),
            windows=zeros(n_caps),
            groups=zeros(n_caps, n),
            tallies=zeros(n_caps, n),
            goals=zeros(n_quotas + 1),
            counts=zeros(n_quotas + 1),
            flags=np.ones((n_quotas + 1, n), np.bool_),
            members=zeros(n_quotas + 1, n),
            claims=zeros(n),
            keys=zeros(n),
            table=np.zeros(8 * n, np.uint32),
        )


@subroutine
def load_rules(constraints: Constraints, starts: np.ndarray, u: int, page: PageState) -> None:
    """Number a user's items, and read what the rules say of them."""
    first, n_candidates = starts[u], starts[u + 1] - starts[u]
    n_free, n_pins, n_shown = 0, 0, constraints.cap_shown_groups.shape[2]
    for position in range(len(page.positions)):
        page.listed[position] = -1
    for i in range(n_candidates):
        if constraints.pins[first + i] < 0:
            page.origins[n_free] = i
            n_free += 1
        else:
            page.listed[constraints.pins[first + i]] = i
    for position in range(len(page.positions)):
        if page.listed[position] >= 0:
            page.origins[n_free + n_pins] = page.listed[position]
            page.pin_positions[n_pins] = position
            n_pins += 1
    for position in range(n_shown):
        page.listed[position] = n_candidates + position
    page.n.free, page.n.pins, page.n.shown, page.n.windows = n_free, n_pins, n_shown, 0

    for cap in range(len(page.limits)):
        page.limits[cap] = min(constraints.cap_limits[cap], len(page.listed))
        page.windows[cap] = min(constraints.cap_windows[cap], len(page.listed))
        page.n.windows += page.windows[cap] > 0
        for i in range(n_candidates):
            page.keys[i] = constraints.cap_groups[cap, first + page.origins[i]]
        for position in range(n_shown):
            page.keys[n_candidates + position] = constraints.cap_shown_groups[cap, u, position]
        renumber(page.keys[: n_candidates + n_shown], page.table, page.groups[cap])
    for quota in range(len(page.goals)):
        if quota < len(constraints.quota_counts):
            for i in range(n_candidates):
                page.flags[quota, i] = constraints.quota_flags[quota, first + page.origins[i]]
        n_members = 0
        for i in range(n_free):
            page.members[quota, n_members] = i
            n_members += page.flags[quota, i]
        page.members[quota, n_members] = -1


@subroutine
def renumber(keys: np.ndarray, table: np.ndarray, numbers: np.ndarray) -> None:
    """Give each key 1 + the index where it first occurs, or 0 if it is negative. It hashes."""
    size = 2
    while size < 4 * len(keys):
        size *= 2
    for place in range(size):
        table[place] = 0
    for i in range(len(keys)):
        place = (keys[i] * 0x1E3779B97F4A7C15 >> 32) & (size - 1)
        while table[place] and keys[table[place] - 1] != keys[i]:
            place = (place + 1) & (size - 1)
        table[place] = table[place] or i + 1
        numbers[i] = table[place] * (keys[i] >= 0)


@subroutine
def lay_out(page: PageState, length: int) -> None:
    """Make a page of this length that holds only the pins. Those past its end close up."""
    n = page.n
    for cap in range(len(page.limits)):
        for group in range(n.free + n.pins + 1):
            page.tallies[cap, group] = 0
    for quota in range(len(page.counts)):
        page.counts[quota] = 0
    for i in range(n.free):
        page.is_listed[i] = False
    page.goals[-1], n.slots, pin = length, 0, 0
    for position in range(length):
        if pin < n.pins and position == min(page.pin_positions[pin], length - n.pins + pin):
            page.listed[n.shown + position] = n.free + pin
            _count(page, n.free + pin, 1)
            pin += 1
        else:
            page.listed[n.shown + position], page.positions[n.slots] = -1, n.shown + position
            n.slots += 1


@inlined
def put(page: PageState, candidate: int, slot: int) -> None:
    page.listed[page.positions[slot]] = candidate
    _count(page, candidate, 1)


@inlined
def lift(page: PageState, slot: int) -> None:
    candidate, page.listed[page.positions[slot]] = page.listed[page.positions[slot]], -1
    _count(page, candidate, -1)


@inlined
def _count(page: PageState, item: int, change: int) -> None:
    page.is_listed[item] = change > 0
    for cap in range(len(page.limits)):
        page.tallies[cap, page.groups[cap, item]] += change
    for quota in range(len(page.counts)):
        page.counts[quota] += change * page.flags[quota, item]


@inlined
def may_admit(page: PageState, candidate: int) -> bool:
    """The quick part of the test whether a candidate may take the first empty slot."""
    if page.is_listed[candidate]:
        return False
    for cap in range(len(page.limits)):
        group = page.groups[cap, candidate]
        if group and not page.windows[cap] and page.tallies[cap, group] >= page.limits[cap]:
            return False
    n_left = page.goals[-1] - page.counts[-1] - 1
    for quota in range(len(page.goals) - 1):
        if page.counts[quota] + page.flags[quota, candidate] + n_left < page.goals[quota]:
            return False
    return True


@inlined
def needs_foresight(page: PageState) -> bool:
    """Under a single cap or quota every start can be finished, and the last slot ends the page."""
    is_last = page.goals[-1] - page.counts[-1] == 1
    return bool(page.n.windows or not (is_last or len(page.limits) + len(page.goals) <= 2))


@inlined
def leaves_hope(page: PageState, candidate: int, slot: int) -> bool:
    """The slow part: whether it keeps the windows, and the goals may still be met."""
    put(page, candidate, slot)
    is_fine = _keeps_windows(page, slot) and may_finish(page)
    lift(page, slot)
    return is_fine


@subroutine
def _keeps_windows(page: PageState, slot: int) -> bool:
    """Whether no run of positions through this slot holds too many of its item's group."""
    position, end = page.positions[slot], page.n.shown + page.goals[-1]
    for cap in range(len(page.limits)):
        groups, window = page.groups[cap], page.windows[cap]
        group, first, count = groups[page.listed[position]], max(position - window + 1, 0), 0
        for at in range(first, min(position + window, end) if group else first):
            page.n.steps += 1
            count += page.listed[at] >= 0 and groups[page.listed[at]] == group
            if at - window >= first:
                count -= page.listed[at - window] >= 0 and groups[page.listed[at - window]] == group
            if at >= position and count > page.limits[cap]:
                return False
    return True


@subroutine
def may_finish(page: PageState) -> bool:
    """False only if the empty slots, which are the last ones, cannot meet the goals."""
    n_empty, n_lacking = page.goals[-1] - page.counts[-1], 0
    for quota in range(len(page.goals)):
        lacking = max(page.goals[quota] - page.counts[quota], 0)
        if lacking > n_empty:
            return False
        for cap in range(len(page.limits) if lacking else 0):
            if not _has_room(page, cap, page.members[quota], lacking):
                return False
        n_lacking += lacking
    # What the quotas lack beyond one flag a slot must come from items that have several.
    excess = n_lacking - 2 * n_empty
    for quota in range(1, len(page.goals) - 1):
        for i in page.members[quota]:
            if i < 0 or excess <= 0 or page.counts[quota] >= page.goals[quota]:
                break
            page.n.steps += 1
            for other in range(0 if page.is_listed[i] else quota):
                if page.flags[other, i] and page.counts[other] < page.goals[other]:
                    excess -= 1
                    break
    return excess <= 0


@inlined
def _has_room(page: PageState, cap: int, members: np.ndarray, wanted: int) -> bool:
    """Whether one cap could let in so many more of these candidates."""
    room, window, n_seen = page.limits[cap], page.windows[cap], 0
    if window:
        first_empty = page.positions[page.n.slots - page.goals[-1] + page.counts[-1]]
        room *= (page.n.shown + page.goals[-1] - first_empty + window - 1) // window
    while wanted and members[n_seen] >= 0:
        group = page.groups[cap, members[n_seen]]
        used = page.claims[group] + (0 if window else page.tallies[cap, group])
        if not page.is_listed[members[n_seen]] and (not group or used < room):
            page.claims[group] += 1
            wanted -= 1
        n_seen += 1
    for seen in range(n_seen):
        page.claims[page.groups[cap, members[seen]]] = 0
    page.n.steps += n_seen
    return not wanted


@inlined
def exchange_slots(page: PageState, a: int, b: int) -> None:
    here, there = page.positions[a], page.positions[b]
    page.listed[here], page.listed[there] = page.listed[there], page.listed[here]


@inlined
def may_exchange(page: PageState, a: int, b: int) -> bool:
    exchange_slots(page, a, b)
    is_fine = _keeps_windows(page, a) and _keeps_windows(page, b)
    exchange_slots(page, a, b)
    return is_fine


@inlined
def differ_by_rules(page: PageState, a: int, b: int) -> bool:
    differs = False
    for cap in range(len(page.limits)):
        differs |= page.groups[cap, a] != page.groups[cap, b]
    for quota in range(len(page.goals)):
        differs |= page.flags[quota, a] != page.flags[quota, b]
    return differs


@subroutine
def read_list(page: PageState, wanted: np.ndarray, full: np.ndarray) -> None:
    """Make a list of the user's candidates the page's plan, and leave the slots empty."""
    length = 0
    while length < len(full) and full[length] >= 0:
        length += 1
    lay_out(page, length)
    for i in range(page.n.free):
        page.keys[page.origins[i]] = i
    for slot in range(page.n.slots):
        page.planned[slot] = page.keys[full[page.positions[slot] - page.n.shown]]
    for quota in range(len(wanted)):
        count = page.counts[quota]
        for slot in range(page.n.slots):
            count += page.flags[quota, page.planned[slot]]
        page.goals[quota] = min(count, wanted[quota])


@subroutine
def write_list(page: PageState, chosen: np.ndarray, full: np.ndarray) -> None:
    """From an item for each slot to a list of the user's candidates. They may be one array."""
    for slot in range(page.n.slots):
        page.listed[page.positions[slot]] = chosen[slot]
    for position in range(len(full)):
        is_filled = position < page.goals[-1]
        full[position] = page.origins[page.listed[page.n.shown + position]] if is_filled else -1
