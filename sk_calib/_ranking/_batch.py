"""A table of candidates: reading it a chunk of users at a time, and assembling the lists."""

import operator
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sk_calib._frames._ids import IdIndex, joined_ids
from sk_calib._frames._table import Table
from sk_calib._model._item_columns import NumberedValues
from sk_calib._model._targets import NO_TARGET, UserTargets
from sk_calib._problem._problem import Problem, Solution, new_stop_flag
from sk_calib._problem._relevance import warn_of_outliers
from sk_calib._ranking._engine import Engine, Offers, Page, Shown
from sk_calib._ranking._rule_values import RuleValues, excluded, item_values
from sk_calib._ranking._shortfalls import LEFT_OUT, shortfalls, warn_of_shortfalls
from sk_calib._ranking._solving import chunk_bounds, solve
from sk_calib._rows._candidates import Candidates, SortedCandidates
from sk_calib._rows._lists import lists_table, read_lists, with_added
from sk_calib._utils._arrays import select_rows
from sk_calib._utils._checks import check_candidate_count, check_shown_count, few, warn
from sk_calib._utils._parallel import count_threads, progress, run_pieces
from sk_calib.rules._rules import AtMost, Source, columns_read

_Result = TypeVar("_Result")
_Describe = Callable[[Page, Solution], dict[str, np.ndarray]]


@dataclass(frozen=True)
class Batch:
    engine: Engine
    candidates: Candidates
    targets: UserTargets
    target_rows: np.ndarray  # by user
    item_rows: np.ndarray  # by distinct item: its row of the catalogue
    earlier: "_EarlierLists | None"  # None without rules and shown items
    values: RuleValues | None  # None unless some rule binds the page

    @classmethod
    def of(
        cls,
        engine: Engine,
        candidates: Candidates,
        shown: Any = None,
        targets: UserTargets | None = None,
    ) -> "Batch":
        """By default, towards the fitted targets."""
        if engine.settings.scaling == "none" and candidates.names.score is None:
            raise ValueError(
                "score_scaling='none' needs scores, but the candidates have only ranks."
            )
        check_candidate_count(int(np.diff(candidates.groups.starts).max(initial=0)))
        targets, catalog = targets or engine.model.targets, engine.model.catalog
        target_rows = np.full(len(candidates.user_ids), NO_TARGET)
        if not engine.needs_no_target:
            target_rows = _target_rows(candidates, targets, engine.settings.handle_unknown)
        item_rows = catalog.rows_of(candidates.items, candidates.table, candidates.names.item)
        earlier = values = None
        if shown is not None or engine.rules:
            earlier = _EarlierLists.read(shown, engine, candidates)
            read, n_rows = (
                _rule_reader(engine, candidates, item_rows, earlier),
                len(candidates.table),
            )
            excludes, binds = engine.kinds_of_rules()
            if excludes:
                is_out = excluded(engine.rules, read)[:n_rows]
                candidates = replace(
                    candidates, scores=np.where(is_out, -np.inf, candidates.scores)
                )
            if binds:
                values = RuleValues.of(engine.rules, n_rows + len(earlier.rows), read)
        return cls(engine, candidates, targets, target_rows, item_rows, earlier, values)

    def lists(self, describe: _Describe = lambda *_: {}, **types: Any) -> Table:
        """`describe` gives further columns, of these `types`, with a value for each listed item."""

        def listed(page: Page, solution: Solution) -> dict[str, np.ndarray]:
            users, positions = np.nonzero(solution.lists >= 0)
            choices = solution.lists[users, positions]
            chosen = page.problem.starts[users] + choices
            return describe(page, solution) | {
                "users": page.users[users],
                "rows": page.places[chosen],
                "ranks": positions + (len(page.problem.shown_weights) + 1),
                "base_ranks": page.base_ranks(users, choices),
            }

        found = self.gather(listed, rows=int, ranks=int, base_ranks=int, **types)
        lists = lists_table(self.candidates, found["rows"], found["ranks"], found["base_ranks"])
        return with_added(lists, {name: found[name] for name in types}) if types else lists

    def gather(self, describe: _Describe, **types: Any) -> dict[str, Any]:
        """Join the columns that `describe` gives for each page, in the order of its "users"."""
        parts = self.map(describe) or [
            {n: np.empty(0, t) for n, t in dict(users=int, **types).items()}
        ]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if self.earlier is None:
            return columns
        order = np.argsort(columns["users"], kind="stable")
        return {name: column[order] for name, column in columns.items()}

    def map(self, finish: Callable[[Page, Solution], _Result]) -> list[_Result]:
        """Solve every page, and return what `finish` makes of each.

        Its problem then has the plan and the strengths that the lists were made with.
        """
        candidates, settings, stop = self.candidates, self.engine.settings, new_stop_flag()

        def work(users: tuple[int, int]) -> tuple[list[_Result], _Tally]:
            chunk = candidates.sorted_rows(*users)
            results, tally = [], _Tally(chunk.n_repeats, chunk.n_misranked)
            for offers, shown in self._read(chunk):
                if page := self.engine.page(offers, shown, self.values, stop):
                    problem, solution = solve(settings, page.problem)
                    results.append(finish(page._replace(problem=problem), solution))
                    tally = tally.plus(_Tally.of(page, problem, solution.lists))
            return results, tally

        n_threads, n_genres = count_threads(settings.n_jobs), len(self.targets.catalog.labels)
        n_rules = 0 if self.values is None else len(self.values.limits) + len(self.values.counts)
        bounds, is_slow = chunk_bounds(
            settings, candidates.groups.starts, n_genres, n_rules, n_threads
        )
        chunks, results, tally = list(pairwise(bounds)), [], _Tally()
        outcomes = run_pieces(work, chunks, stop, n_threads=n_threads, is_slow=is_slow)
        bar = progress(len(candidates.user_ids), "Re-ranking", "user", settings.verbose)
        with closing(outcomes), bar as advance:
            for (more, counted), (first, end) in zip(outcomes, chunks, strict=True):
                results += more
                tally = tally.plus(counted)
                advance(end - first)
        self._warn_of(tally)
        return results

    def _warn_of(self, tally: "_Tally") -> None:
        self.candidates.warn_of_repeats(tally.n_repeats)
        self.candidates.warn_of_ranks(tally.n_misranked)
        n_users, k = len(self.candidates.user_ids), len(self.engine.settings.weights)
        if self.candidates.names.score is not None:
            warn_of_outliers(tally.n_distorted, n_users)
        if tally.n_with_enough < n_users:
            warn(
                f"{n_users - tally.n_with_enough:,} of {n_users:,} users have fewer than k={k} "
                f"candidates{LEFT_OUT if self.earlier else ''}, so there was nothing to choose "
                "from: they get them all, reordered. Pass more candidates."
            )
        if self.values is not None and np.ndim(tally.shortfalls):
            warn_of_shortfalls(tally.shortfalls, self.values, n_users)

    def _read(self, chunk: SortedCandidates) -> Iterator[tuple[Offers, Shown | None]]:
        """The weights depend on how much was shown, so each amount makes a page of its own."""
        if self.earlier is None or (self.earlier.table is None and self.values is None):
            yield self._offers(chunk), None
            return
        amounts = np.diff(self.earlier.starts)[chunk.users]
        for n_shown in np.unique(amounts).tolist():
            alike = chunk.of_users(np.flatnonzero(amounts == n_shown))
            yield self._offers(alike), self.earlier.shown_to(alike, n_shown, self.candidates)

    def _offers(self, chunk: SortedCandidates) -> Offers:
        rows, items = self.target_rows[chunk.users], self.item_rows.take(chunk.items)
        has_target = (rows != NO_TARGET) | self.engine.needs_no_target
        wishes = self.targets.sparse(rows), self.engine.settings.calibration * has_target
        return Offers(chunk.users, *wishes, chunk.starts, chunk.rows, items, chunk.scores)


def _target_rows(candidates: Candidates, targets: UserTargets, handle_unknown: str) -> np.ndarray:
    users = candidates.user_ids
    rows = targets.rows_of(users, candidates.table.label(candidates.names.user))
    if len(unknown := users[rows == NO_TARGET]):
        rows[rows == NO_TARGET], outcome = targets.fallback(handle_unknown, unknown)
        warn(
            f"{len(unknown):,} of {len(users):,} users have no target ({few(unknown)}): fit "
            f"saw no item with a genre for them. They get {outcome}."
        )
    return rows


class _EarlierLists(NamedTuple):
    """The table `shown`: in the order shown, for each user of the candidates."""

    table: Table | None
    starts: np.ndarray
    rows: np.ndarray  # of `table`
    ids: np.ndarray
    items: np.ndarray  # rows of the catalogue
    codes: np.ndarray  # among the candidates' items, or -1

    @classmethod
    def read(cls, shown: Any, engine: Engine, candidates: Candidates) -> "_EarlierLists":
        users, offered = candidates.user_ids, candidates.items.distinct
        if shown is None:
            none, starts = np.empty(0, np.int64), np.zeros(len(users) + 1, np.int64)
            return cls(None, starts, none, offered[:0], none.astype(np.uint32), none)
        lists = read_lists(shown, engine.columns, "shown")
        table, names, listed = lists.table, lists.names, lists.sorted_rows()
        lists.warn_of_repeats(listed.n_repeats)
        IdIndex(users, "the candidates").find(lists.user_ids[:1], table.label(names.user))
        places = IdIndex(lists.user_ids[listed.users], "shown").find(users, "The candidates")
        # The place after the last stands for a user who has been shown nothing.
        all_starts = np.append(listed.starts, listed.starts[-1])
        starts, entries = select_rows(all_starts, places % (len(listed.users) + 1))
        check_shown_count(int(np.diff(starts).max(initial=0)), len(engine.settings.weights))
        items, ids = listed.items[entries], lists.items.distinct
        rows = engine.model.catalog.rows_of(lists.items, table, names.item)
        codes = IdIndex(offered, "the candidates").find(ids, table.label(names.item))
        return cls(table, starts, listed.rows[entries], ids[items], rows[items], codes[items])

    def shown_to(self, chunk: SortedCandidates, n_shown: int, candidates: Candidates) -> Shown:
        entries = self.starts[chunk.users, None] + np.arange(n_shown)
        is_unseen = None
        if n_shown:
            offsets = np.arange(len(chunk.users)) * (len(candidates.items.distinct) + 1)
            pairs = offsets.repeat(np.diff(chunk.starts)) + chunk.items
            is_unseen = ~np.isin(pairs, offsets[:, None] + self.codes[entries])
        return Shown(len(candidates.table) + entries, self.items[entries], is_unseen)


def _rule_reader(
    engine: Engine, candidates: Candidates, item_rows: np.ndarray, earlier: _EarlierLists
) -> Callable[[Source], NumberedValues]:
    """For the rows of the candidates, and then the shown items."""
    table, items = candidates.table, candidates.items
    columns = engine.item_columns(columns_read(engine.rules) - table.columns.keys())

    def read(source: Source) -> NumberedValues:
        if source.column is not None and source.column in table.columns:
            return _of_candidates(source, candidates, earlier)
        ids, rows = joined_ids(items.distinct, earlier.ids), np.append(item_rows, earlier.items)
        values = item_values(source, ids, rows, columns, engine.model.catalog)
        return values.at(np.append(items.codes, np.arange(len(item_rows), len(rows))))

    return read


def _of_candidates(
    source: Source, candidates: Candidates, earlier: _EarlierLists
) -> NumberedValues:
    """A column of the candidates. Only a window needs the values of the shown items too."""
    name, table, lists = source.column, candidates.table, earlier.table
    offered = NumberedValues.of(table.values(name), table.label(name))
    shown = NumberedValues(np.full(len(earlier.rows), -1, np.int32), offered.distinct)
    if lists is not None and isinstance(source.rule, AtMost) and source.rule.within is not None:
        if name in lists.columns:
            cells = lists.values(name).iloc[earlier.rows]
            shown = NumberedValues.of(cells, lists.label(name), offered.distinct)
        else:
            is_offered = earlier.codes >= 0
            rows = candidates.items.first_rows()[earlier.codes[is_offered]]
            shown.codes[is_offered] = offered.codes[rows]
            if not is_offered.all():
                warn(
                    f"shown has no column {name!r}, so the shown items that are no candidates are "
                    "in no group. Keep that column in the earlier lists."
                )
    return NumberedValues(np.concatenate([offered.codes, shown.codes]), shown.distinct)


class _Tally(NamedTuple):
    """What the warnings count."""

    n_repeats: int = 0
    n_misranked: int = 0
    n_distorted: int = 0
    n_with_enough: int = 0  # users with k candidates or more
    shortfalls: Any = 0

    @classmethod
    def of(cls, page: Page, problem: Problem, lists: np.ndarray) -> "_Tally":
        n_with_enough = int(np.count_nonzero(np.diff(problem.starts) >= len(problem.weights)))
        return cls(0, 0, page.n_distorted, n_with_enough, shortfalls(problem, lists).sum(axis=1))

    def plus(self, other: "_Tally") -> "_Tally":
        return _Tally(*map(operator.add, self, other))
