"""Warnings about rows that can be read, but probably do not mean what they are read as."""

from collections.abc import Hashable

import numpy as np

from sk_calib._frames._ids import near_twins
from sk_calib._frames._roles import plain_name
from sk_calib._frames._table import Table
from sk_calib._frames._values import read_numbers
from sk_calib._rows._candidates import Candidates, SortedCandidates
from sk_calib._utils._checks import few, warn

# A log of impressions says in such a column whether the user took what was shown.
_OUTCOMES = {
    *("label", "labels", "relevant", "relevance", "positive", "target", "y", "ytrue", "interacted"),
    *("click", "clicks", "clicked", "liked", "purchased", "bought", "watched", "viewed", "played"),
}
# Or it names each row's kind of event, of which these are no choice.
_KINDS_OF_EVENT = {
    "type",
    "event",
    "eventtype",
    "eventname",
    "action",
    "actiontype",
    "interaction",
    "interactiontype",
}
_NO_CHOICES = {
    "impression",
    "impressions",
    "shown",
    "exposure",
    "skip",
    "skipped",
    "dislike",
    "disliked",
}
_SAMPLE = 5000  # rows
_FEWEST_PAIRS = 1000  # of listed and held-out ids; among fewer, it may be chance that none matches
_FEWEST_USERS = 100  # likewise, that none has a hit


def outcome_columns(table: Table) -> list[Hashable]:
    """The columns that may mark rows as no interaction."""
    roles = "user", "item", "list", "timestamp"
    taken = {plain_name(table.given[role]) for role in roles if role in table.given}
    return [
        name
        for name in table.columns
        if (plain := plain_name(name)) not in taken
        and (
            plain in _KINDS_OF_EVENT
            or any(plain.removeprefix(p) in _OUTCOMES for p in ("is", "has", "was"))
        )
    ]


def _count_misses(table: Table, name: Hashable) -> int:
    """The rows whose outcome is 0, false or negative. Text, such as a record label, has none."""
    values = table.values(name)
    try:
        read_numbers(values.iloc[:100], "")  # so that a long column of words is given up early
        numbers = read_numbers(values, "")
    except (TypeError, ValueError):
        return 0
    plain, misses = plain_name(name), numbers[numbers <= 0]
    if plain in ("y", "target") and not np.isin(numbers[~np.isnan(numbers)], (-1, 0, 1)).all():
        return 0  # no flags: a coordinate, or an id
    if plain == "relevance" and (misses != misses.round()).any():
        return 0  # a model's scores, for which 0 is no boundary
    return len(misses)


def warn_of_misses(table: Table, names: list[Hashable]) -> None:
    """`names` are some of the `outcome_columns`."""
    for name in names:
        if plain_name(name) in _KINDS_OF_EVENT:
            _warn_of_impressions(table, name)
        elif n_misses := _count_misses(table, name):
            warn(
                f"{table.label(name)} is 0 or less in {n_misses:,} of {len(table):,} rows, but "
                "every row counts as an item that the user chose. Keep only the rows above 0; or "
                "drop the column, if they should all count."
            )


def _warn_of_impressions(table: Table, name: Hashable) -> None:
    values = table.values(name)
    if values.dtype.kind in "biufM":
        return
    # A log has more of these than of anything else, so a sample shows them.
    sample = map(str, values.iloc[:: len(values) // _SAMPLE + 1].tolist())
    if odd := sorted(kind for kind in set(sample) if plain_name(kind) in _NO_CHOICES):
        warn(
            f"{table.label(name)} has rows of {few(odd)}, but every row counts as an item that the "
            "user chose. Keep only the rows of choices, such as clicks; or drop the column, if "
            "they should all count."
        )


def warn_of_twins(users: np.ndarray, label: str) -> None:
    if users.dtype == object and (twins := near_twins(users.tolist())):
        warn(
            f"{label} has ids that differ only in case or spaces, such as {few(twins)}. They count "
            "as different users. If they are one, write them alike: .str.strip().str.lower()."
        )


def warn_of_short_matrix(table: Table, user_ids: np.ndarray) -> None:
    """Rows cut from a matrix are numbered anew, and so would stand for other users."""
    if table.matrix_shape is None or user_ids.dtype != np.int64:
        return
    if table.matrix_shape[0] <= (highest := user_ids.max(initial=-1)):
        warn(
            f"{table.name} has shape {table.matrix_shape}, but there are users up to number "
            f"{highest}. A row's number is its user's id, so matrix[5] is read as user 0. Pass "
            "the matrix with all its rows, or a table; predict also takes ids: predict([5])."
        )


def warn_of_restarts(lists: Candidates) -> bool:
    """Return whether ranks run as 1, 2, 1, 2 do. Ties, even in shuffled rows, seldom run so."""
    ranks = -lists.scores[lists.groups.rows(0, len(lists.user_ids))]
    starts, sizes = lists.groups.starts[:-1], np.diff(lists.groups.starts)
    is_top = ranks == np.minimum.reduceat(ranks, starts).repeat(sizes)
    has_two_tops = (np.add.reduceat(is_top, starts) > 1).repeat(sizes)
    rises, is_later = np.append(False, ranks[1:] > ranks[:-1]), np.ones(len(ranks), bool)
    rises[starts] = is_later[starts] = False
    breaks = has_two_tops & is_later & ~rises
    restarts = breaks & is_top & ~np.roll(is_top, 1) & np.roll(rises, -1)
    if is_telling := bool(2 * restarts.sum() > breaks.sum()):
        warn(
            f"{lists.table.label(lists.names.rank)} starts again within "
            f"{np.logical_or.reduceat(restarts, starts).sum():,} of {len(starts):,} lists, so each "
            "looks like several, which are judged as one. Name the column that tells them apart: "
            'columns={"list": "request_id"}.'
        )
    return is_telling


def warn_of_late_starts(lists: Candidates, rows: SortedCandidates, k: int) -> None:
    """A table of the hits alone would pass for lists that have them at the top."""
    firsts = -rows.scores[rows.starts[:-1]]
    is_late = (firsts > k) & (firsts % 1 == 0)  # a fraction is a distance
    # Where a full list starts late too, these are later pages, or the ranks run through the table.
    if is_late.any() and np.diff(rows.starts)[is_late].max() < k:
        warn(
            f"{lists.table.label(lists.names.rank)} starts past k={k}, as at "
            f"{firsts[is_late][0]:.0f}, in {is_late.sum():,} of {len(firsts):,} lists, which have "
            "fewer than k rows. Ranks give only the order, so each first row counts as rank 1. "
            "Pass whole lists; or number the ranks from 1, if that is meant."
        )


def warn_of_unlisted(found: np.ndarray, n_held: int, kind: str) -> None:
    """`found` has, for each list, its position among the `n_held` that have held-out rows."""
    n_unlisted = n_held - np.count_nonzero(np.bincount(found))
    if 2 * n_unlisted > n_held:
        warn(
            f"{n_unlisted:,} of the {n_held:,} {kind} in held_out have no list, and the mean "
            "leaves them out, so a system that skips them looks better. If that is meant, pass "
            "only the others' held-out rows, or per_user=True."
        )


def warn_of_unmatched(
    label: str, held: np.ndarray, listed: np.ndarray, found: np.ndarray, n_users: int, n_hits: int
) -> None:
    """Ids written in two ways, or fitted rows, would pass for lists that find nothing.

    `found` has the position in `held` of each id of `listed`, or -1.
    """
    is_telling = n_users > 1 and len(listed) * len(held) >= _FEWEST_PAIRS
    if warn_of_near_matches(label, held, listed, found):
        return
    if is_telling and found.max() < 0:
        warn(
            f"{label} ({few(held)}) matches no listed item ({few(listed)}), so no list has a hit. "
            "Check that both tables use the same ids."
        )
    elif not n_hits and n_users >= _FEWEST_USERS:
        warn(
            f"No list of {n_users:,} users holds one of their items in {label}. A recommender "
            "never offers the rows that it was fitted on, so check that these were left out of fit."
        )


def warn_of_near_matches(
    label: str, held: np.ndarray, listed: np.ndarray, found: np.ndarray
) -> bool:
    """Return whether there were any."""
    if not (len(listed) and isinstance(listed[0], str)):
        return False
    ignores_case = found.max() < 0  # otherwise not: some ids differ by case alone

    def bare(id_: str) -> str:
        return (id_.casefold() if ignores_case else id_).strip().lstrip("0").removesuffix(".0")

    others = {bare(id_): id_ for id_ in listed[found < 0]}
    unmatched = np.delete(held, found[found >= 0]) if others else ()
    if near := [id_ for id_ in unmatched if bare(id_) in others]:
        warn(
            f"{label} has {len(near):,} ids that match none in the lists, but nearly do: "
            f"{few(near[:1])} is not {few([others[bare(near[0])]])}. Write them alike in both."
        )
    return bool(near)
