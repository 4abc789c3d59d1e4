"""Finished lists: writing them as a table, and reading one for the metrics."""

from collections.abc import Container, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_calib._tables._candidates import CandidateColumns, Candidates
from sk_calib._tables._libraries import Column, take
from sk_calib._tables._roles import ColumnNames
from sk_calib._tables._stacking import CLASH_PREFIX, candidate_part
from sk_calib._tables._table import Table, read_table


class Picks(NamedTuple):
    """The rows of a table of candidates that were listed."""

    rows: np.ndarray
    ranks: np.ndarray
    base_ranks: np.ndarray


def lists_table(candidates: Candidates, picks: Picks) -> Table:
    table, names = candidates.table, candidates.names
    others = table.rows(picks.rows).columns
    columns: dict[Hashable, Any] = {name: others.pop(name) for name in (names.user, names.item)}
    no_scores = np.full(len(picks.rows), np.nan)
    added: dict[Hashable, Any] = {
        "rank": picks.ranks,
        "score": 1 / picks.ranks,
        "base_rank": picks.base_ranks if names.rank is None else _plain(others.pop(names.rank)),
        "base_score": no_scores if names.score is None else others.pop(names.score),
    }
    if clash := added.keys() & columns.keys():
        raise ValueError(f"An id column cannot be named {clash.pop()!r}: lists use that name.")
    columns |= added
    for name in list(others):
        column = others.pop(name)
        columns[free_name(name, {*columns, *others})] = column
    return Table("lists", columns, table.library, {"user": names.user, "item": names.item})


def free_name(name: Hashable, taken: Container[Hashable]) -> Hashable:
    while name in taken:
        name = f"{CLASH_PREFIX}{name}"
    return name


def _plain(ranks: Column) -> Column:
    """Undo the nullable type that stacking gives ranks."""
    is_nullable = isinstance(ranks, pd.Series) and isinstance(ranks.dtype, pd.Int64Dtype)
    return ranks.astype("int64") if isinstance(ranks, pd.Series) and is_nullable else ranks


def read_lists(lists: Any, columns: ColumnNames) -> Candidates:
    """Read lists by their ranks, or by their scores if they have none."""
    table = candidate_part(read_table(lists, "lists", columns))
    if (rank := table.find("rank")) is None:
        return Candidates.of(table)
    names = CandidateColumns(table.require("user"), table.require("item"), None, rank)
    return Candidates.of(table, names)


def per_user_table(candidates: Candidates, users: np.ndarray, values: dict[str, Any]) -> Table:
    """A row for each of some users, who are given by their codes."""
    table, name, groups = candidates.table, candidates.names.user, candidates.groups
    first_rows = (
        groups.starts[users] if groups.order is None else groups.order[groups.starts[users]]
    )
    columns = {name: take(table.columns[name], first_rows), **values}
    return Table("report", columns, table.library, {"user": name})
