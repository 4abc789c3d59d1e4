"""What binds a page: pins, caps (AtMost) and quotas (AtLeast)."""

from typing import NamedTuple

import numpy as np

from sk_calib._utils._jit import kernel

# How the search for a user's page ended.
BEST = 0  # no list does better by the rules
NONE_IS_FULL = 1  # no list has all that this one lacks, though one may come nearer
GAVE_UP = 2

_UNPLANNED = np.empty((0, 0), np.int64), np.empty(0, np.int8)


class Constraints(NamedTuple):
    pins: np.ndarray  # by candidate, int32: its position on this page, or -1
    cap_groups: np.ndarray  # caps x candidates, int32; -1 is no group
    cap_shown_groups: np.ndarray  # caps x users x shown
    cap_limits: np.ndarray
    cap_windows: np.ndarray  # 0 stands for the page
    quota_flags: np.ndarray  # quotas x candidates
    quota_counts: np.ndarray
    # A solver adds these first: for each user a list that shows how far the rules can be met.
    plans: np.ndarray = _UNPLANNED[0]
    outcomes: np.ndarray = _UNPLANNED[1]

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.cap_limits), len(self.quota_counts)

    def of_users(self, users: np.ndarray, candidates: np.ndarray) -> "Constraints":
        return self._replace(
            pins=self.pins[candidates],
            cap_groups=self.cap_groups.take(candidates, axis=1),
            cap_shown_groups=self.cap_shown_groups.take(users, axis=1),
            quota_flags=self.quota_flags.take(candidates, axis=1),
            plans=self.plans[users] if len(self.plans) else self.plans,
            outcomes=self.outcomes[users] if len(self.plans) else self.outcomes,
        )

    def broken_by(self, starts: np.ndarray, lists: np.ndarray) -> np.ndarray:
        """Two rows: whether each user's list breaks a cap, and whether it misses a quota."""
        found = np.zeros((2, len(lists)), np.bool_)
        _find_broken(self[:], starts, lists, found)
        return found


@kernel
def _find_broken(
    fields: tuple[np.ndarray, ...], starts: np.ndarray, lists: np.ndarray, found: np.ndarray
) -> None:
    constraints = Constraints(*fields)
    for u in range(len(lists)):
        length = 0
        while length < lists.shape[1] and lists[u, length] >= 0:
            length += 1
        for cap in range(len(constraints.cap_limits)):
            groups, window = constraints.cap_groups[cap, starts[u] :], constraints.cap_windows[cap]
            shown = constraints.cap_shown_groups[cap, u]
            for last in range(length):
                group, count = groups[lists[u, last]], 0
                for at in range(max(last + 1 - window, -len(shown)) if window else 0, last + 1):
                    count += group == (groups[lists[u, at]] if at >= 0 else shown[at])
                found[0, u] |= group >= 0 and count > constraints.cap_limits[cap]
        for quota in range(len(constraints.quota_counts)):
            count = 0
            for at in range(length):
                count += constraints.quota_flags[quota, starts[u] + lists[u, at]]
            found[1, u] |= count < constraints.quota_counts[quota]
