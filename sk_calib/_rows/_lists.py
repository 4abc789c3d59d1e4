"""Finished lists: writing them as a table, and reading one for the metrics."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sk_calib._frames._libraries import take, unwrapped
from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._table import Table, read_table
from sk_calib._rows._candidates import CandidateColumns, Candidates
from sk_calib._rows._padding import is_filter_mark
from sk_calib._rows._stacking import CLASH_PREFIX, Stacked


def lists_table(
    candidates: Candidates, rows: np.ndarray, ranks: np.ndarray, base_ranks: np.ndarray
) -> Table:
    """The `rows` of a table of candidates that were listed."""
    table, names = candidates.table, candidates.names
    taken = {
        name: take(unwrapped(column) if name in names else column, rows)
        for name, column in table.columns.items()
    }
    listed = Table(table.name, taken, table.backend, table.given)
    columns: dict[Hashable, Any] = {name: listed.columns[name] for name in names[:2]}
    no_scores = np.full(len(rows), np.nan)
    added: dict[Hashable, Any] = {
        "rank": ranks,
        "score": 1 / ranks,
        "base_rank": base_ranks if names.rank is None else listed.numeric(names.rank),
        "base_score": no_scores if names.score is None else listed.numeric(names.score),
    }
    others = {name: column for name, column in listed.columns.items() if name not in names}
    if clash := added.keys() & columns.keys():
        raise ValueError(f"An id column cannot be named {clash.pop()!r}: lists use it. Rename it.")
    given = {"user": names.user, "item": names.item}
    return Table("lists", with_others(columns | added, others), table.backend, given)


def with_added(lists: Table, added: dict[Any, Any]) -> Table:
    """Further columns of ours, at the end. They keep their names."""
    return replace(lists, columns=with_others({}, lists.columns, added) | added)


def with_others(
    columns: dict[Hashable, Any], others: dict[Hashable, Any], reserved: Iterable[Hashable] = ()
) -> dict[Hashable, Any]:
    """Add columns that only pass through, with a prefix on those whose names are taken."""
    joined, ours = dict(columns), {*columns, *reserved}
    for name, column in others.items():
        free = name
        while free in ours or free in joined or (free != name and free in others):
            free = f"{CLASH_PREFIX}{free}"
        joined[free] = column
    return joined


def read_lists(lists: Any, columns: ColumnNames, name: str = "lists") -> Candidates:
    """Read lists by their ranks, or by their scores if they have none; less filtered rows."""
    table = read_table(lists, name, columns)
    if (stacked := Stacked.of(table)) is not None:
        table = stacked.candidates()
    if (rank := table.find("rank")) is None:
        return Candidates.of(table)
    names = CandidateColumns(table.require("user"), table.require("item"), None, rank)
    ranked = Candidates.of(table, names)
    with suppress(TypeError, ValueError):  # the scores are not needed, so they may be anything
        if (score := table.find("score")) is not None:
            is_filtered = is_filter_mark(table.numbers(score))
            return replace(ranked, scores=np.where(is_filtered, -np.inf, ranked.scores))
    return ranked


def per_user_table(candidates: Candidates, users: np.ndarray, values: dict[str, Any]) -> Table:
    """A row for each of some users, or of their lists, which are given by their codes."""
    table, name, groups = candidates.table, candidates.names.user, candidates.groups
    rows = groups.rows_at(groups.starts[users])
    columns: dict[Any, Any] = {}
    for role, column in ("user", name), ("list", candidates.list_column):
        if column in values:
            raise ValueError(
                f"The {role} column cannot be named {column!r}: the result uses it. Rename it."
            )
        if column is not None:
            columns[column] = take(table.columns[column], rows)
    return Table("report", columns | values, table.backend, {"user": name})
