"""Tables of candidates or of finished lists, as each user's items in order."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sk_calib._frames._grouping import Groups, best_first, group_rows, read_groups, repeated_rows
from sk_calib._frames._ids import IdIndex, Ids, read_ids
from sk_calib._frames._roles import plain_name
from sk_calib._frames._table import Table
from sk_calib._frames._values import refuse_values
from sk_calib._rows._padding import without_marks
from sk_calib._utils._arrays import select_rows, starts_of
from sk_calib._utils._checks import warn
from sk_calib._utils._objects import cached


class SortedCandidates(NamedTuple):
    """Some users' distinct candidates, best first. A user who has none is left out."""

    users: np.ndarray  # codes
    starts: np.ndarray
    rows: np.ndarray  # of the table
    items: np.ndarray  # codes
    scores: np.ndarray
    n_repeats: int
    n_misranked: int  # users whose ranks give another order than their scores

    def of_users(self, places: np.ndarray) -> "SortedCandidates":
        if len(places) == len(self.users):
            return self
        starts, kept = select_rows(self.starts, places)
        rows, items, scores = self.rows[kept], self.items[kept], self.scores[kept]
        return SortedCandidates(self.users[places], starts, rows, items, scores, 0, 0)


class CandidateColumns(NamedTuple):
    user: Any
    item: Any
    score: Any  # one of these two may be None
    rank: Any

    @classmethod
    def of(cls, table: Table) -> "CandidateColumns":
        user, item = table.require("user"), table.require("item")
        score, rank = table.find("score"), table.find("rank")
        if score is None and table.given.get("score") is not None:
            raise ValueError(
                f"columns= gives {table.given['score']!r} as the score, but {table.name} has "
                f"{table.listing()}. If it is a history, pass candidates instead."
            )
        if score is None and rank is None and (names := list(filter(_is_distance, table.columns))):
            raise ValueError(
                f"{table.name} has neither a score nor a rank column. If a lower {names[0]!r} is "
                f'better, say so with columns={{"rank": "{names[0]}"}}.'
            )
        if score is not None and rank is None and _is_distance(score):
            warn(
                f"{table.label(score)} is read as a score, so the highest counts as the best. If "
                f'lower is better, pass columns={{"rank": "{score}"}}. If not, rename the column.'
            )
        if score is None and rank is None:
            raise ValueError(
                f"{table.name} has neither a score nor a rank column, so it looks like a history "
                f"and holds no candidates; it has {table.listing()}. Pass candidates, put a "
                "recommender or PrecomputedRecommender(candidates) before this step, or name the "
                'column: columns={"score": "rating"}. To judge lists, use sk_calib.metrics.'
            )
        return cls(user, item, score, rank)


def _is_distance(name: Any) -> bool:
    plain = plain_name(name)
    return plain.endswith(("distance", "distances", "dist")) and not plain.startswith(
        ("neg", "inv")
    )


@dataclass(frozen=True)
class Candidates:
    table: Table
    names: CandidateColumns
    user_ids: np.ndarray  # distinct; a position here is a user's code
    items: Ids
    groups: Groups
    scores: np.ndarray  # minus the ranks, if the table has no scores
    ranks: np.ndarray | None  # to break ties
    checks_ranks: bool = True
    list_column: Any = None  # these two are set by `by_list`
    list_ids: np.ndarray | None = None

    @classmethod
    def of(cls, table: Table, names: CandidateColumns | None = None) -> "Candidates":
        names = names or CandidateColumns.of(table)
        users, groups = read_groups(table.cells(names.user), table.label(names.user))
        items, ranks = table.ids(names.item), None
        if names.rank is not None:
            ranks = table.numbers(names.rank)
            refuse_values(~np.isfinite(ranks), ranks, table.label(names.rank), "must be finite")
            if names.score is None:
                return cls(table, names, users, items, groups, -ranks, None)
        scores = table.numbers(names.score)
        if not scores.max(initial=0) < np.inf:
            rule = "must be finite, or minus infinity for a filtered candidate"
            refuse_values(~(scores < np.inf), scores, table.label(names.score), rule)
        return cls(table, names, users, items, groups, without_marks(scores), ranks)

    @cached
    def user_index(self) -> IdIndex:
        return IdIndex(self.user_ids, self.table.name)

    def of_user(self, code: int) -> "Candidates":
        own = self.table.rows(self.groups.rows(code, code + 1))
        return replace(Candidates.of(own, self.names), checks_ranks=self.checks_ranks)

    def by_list(self, name: Any) -> "Candidates":
        """With a group and a code for each of a user's lists, so that `user_ids` may repeat."""
        users, lists = self.table.ids(self.names.user), self.table.ids(name)
        pairs = pair_ids(users, lists)
        user_codes, list_codes = np.divmod(pairs.distinct, len(lists.distinct))
        return replace(
            self,
            groups=group_rows(pairs),
            user_ids=users.distinct[user_codes],
            list_column=name,
            list_ids=lists.distinct[list_codes],
        )

    def from_step(self) -> "Candidates":
        """As a Pipeline hands them on: a step may have rescored them, and left the old ranks."""
        return replace(self, checks_ranks=False)

    def sorted_rows(self, first: int = 0, end: int | None = None) -> SortedCandidates:
        """The candidates of the users numbered from `first` to before `end`."""
        end = len(self.user_ids) if end is None else end
        users, span = np.arange(first, end), self.groups.rows(first, end)
        starts = self.groups.starts[first : end + 1] - self.groups.starts[first]
        rows = np.arange(span.start, span.stop) if isinstance(span, slice) else span
        scores, items = self.scores[span].astype(np.float64), self.items.codes[span]
        order = best_first(starts, scores, None if self.ranks is None else self.ranks[span])
        if order is not None:
            rows, scores, items = rows[order], scores[order], items[order]

        is_repeat = repeated_rows(starts, items, len(self.items.distinct))
        if not is_repeat.any() and (scores[starts[1:] - 1] > -np.inf).all():
            return SortedCandidates(
                users, starts, rows, items, scores, 0, self._misranked(starts, rows)
            )
        is_offered = scores > -np.inf
        kept = is_offered & ~is_repeat
        sizes = np.diff(starts_of(kept)[starts])
        n_repeats = np.count_nonzero(is_offered & is_repeat)
        users, starts, rows = users[sizes > 0], starts_of(sizes[sizes > 0]), rows[kept]
        counts = int(n_repeats), self._misranked(starts, rows)
        return SortedCandidates(users, starts, rows, items[kept], scores[kept], *counts)

    def _misranked(self, starts: np.ndarray, rows: np.ndarray) -> int:
        if self.ranks is None or not self.checks_ranks or not len(rows):
            return 0
        ranks = self.ranks[rows]
        falls = np.append(ranks[1:] < ranks[:-1], False)
        falls[starts[1:] - 1] = False
        return int(np.count_nonzero(np.logical_or.reduceat(falls, starts[:-1])))

    def warn_of_ranks(self, n_misranked: int) -> None:
        if n_misranked:
            warn(
                f"The columns {self.names.score!r} and {self.names.rank!r} of {self.table.name} "
                f"disagree for {n_misranked:,} of {len(self.user_ids):,} users. The highest score "
                "counts as the best. If the ranks are right, as where the score is a distance, "
                'pass columns={"score": None}; if the scores are, columns={"rank": None}.'
            )

    def warn_of_repeats(self, count: int) -> None:
        if count:
            warn(
                f"{count:,} rows of {self.table.name} repeat a user and item. "
                "Each pair counts once, at its better place."
            )


def pair_ids(users: Ids, lists: Ids) -> Ids:
    """One id for each user and list: the user's code times the number of lists, plus the list's."""
    return read_ids(users.codes.astype(np.int64) * len(lists.distinct) + lists.codes, "")
