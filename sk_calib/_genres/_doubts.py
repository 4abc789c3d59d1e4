"""Whether what was read looks like genres. Each doubt is a warning, and changes no result."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse as sp

from sk_calib._genres._labels import GenreEntries, label_key
from sk_calib._utils._checks import few, warn

_SAMPLE = 2_000  # labels; enough to show what holds for many of them
_FREE_TAGS = 1_000  # so many labels are people's own, and may be anything
_MIN_ITEMS = 50  # fewer may well each have a genre of their own

# What a list leaves behind when it is split as text, or printed without its contents.
_DEBRIS = re.compile(
    r"""[\[{]['"]|['"][\]}]|['"], ?['"]|</\w|^object Object$|^System\.\w+\[\]|^\[?Ljava\."""
    r"|^#(?:REF!|VALUE!|NAME\?|DIV/0!)$"
)
# Also a list that was cut short. Apostrophes and inches are at home: Children's, '80s, 12".
_QUOTE_OR_BRACKET = re.compile(r"""[\[\]{}]|^"|(?<![0-9])"$|^'(?:[A-Z]|.*'$)|\.\.\.$""")
_LAST_OF_A_SERIES = ("and ", "And ", "or ", "& ", "&amp; ")
_MISSING_CODES = ("-1", "-1.0", "-99", "-999", "-9999")
_FLAGS = re.compile(r"(?:(?:[01]+|[01]?[.,][0-9]+|[01]\.|true|false)(?: |$))+")
_WITH_SHARE = re.compile(r"(.*[^\W\d].?) ?[:=(] ?([0-9]*\.?[0-9]+)%?\)?")
_JOINER = re.compile(r" (?:and|or|und|et|y|x) |[\W_]+")
_IN_PHRASES = (" ", "-", "_")  # "Folk Rock" is not Folk and Rock


def doubt(problem: str, remedy: str) -> None:
    warn(
        f"{problem} {remedy} sk_calib.attributes.read_genres(...) shows what "
        "was read, and its result can stand in as item_genres."
    )


def check_labels(
    entries: GenreEntries, shares: sp.csr_array, name: str, known: Collection[Any]
) -> None:
    """Warn of the first sign that a catalogue was misread. `known` keys were checked before."""
    if entries.is_settled:
        return
    if entries.has_names and not entries.has_order:
        labels = [str(label) for label in entries.as_written or entries.labels]
        sample = labels[:: len(labels) // _SAMPLE + 1]
        new = {key: label for label in sample if (key := label_key(label)) and key not in known}
        found = (
            _debris(labels, new, known)
            or _missing(new, known)
            or _cut_at_commas(new, known, entries)
            or _numbers(new, known)
            or _joined(new, labels, known, entries)
            or _with_shares(new)
        )
        if found:
            doubt(f"{name} has labels {found[0]}.", found[1])
            return
    if _has_a_label_for_each_item(shares, entries.has_names):
        doubt(
            f"In {name}, nearly every item has a genre that no other item has, as with titles, ids "
            "or an identity matrix. Such genres are noise in a target.",
            'Leave them out, or name another column with columns={"genres": "its name"}.',
        )


Finding = tuple[str, str] | None  # the labels' fault, and the remedy


def _debris(labels: list[str], new: dict[str, str], known: Collection[Any]) -> Finding:
    odd = [label for label in labels if _DEBRIS.search(label) and label_key(label) not in known]
    if not odd:
        odd = [
            label
            for label in new.values()
            if _QUOTE_OR_BRACKET.search(label) or label.count("(") != label.count(")")
        ]
        odd = odd if 50 * len(odd) >= len(new) else []  # people's tags hold anything, at times
    if odd:
        fault = f"with quotes, brackets or other remains of an export: {few(odd)}"
        return fault, "Mend those cells, or turn each into a list of labels."
    return None


def _missing(new: dict[str, str], known: Collection[Any]) -> Finding:
    odd = [code for code in _MISSING_CODES if code in new]
    if odd and not any(character.isalpha() for key in (*new, *known) for character in key):
        odd = []  # one number among others
    if new.get("na") == "NA" and not all(map(str.isupper, new.values())):
        odd.append("NA")
    if not odd or len(new) >= _FREE_TAGS:
        return None
    return f"that may stand for a missing value: {few(odd)}", "If so, empty those cells."


def _cut_at_commas(new: dict[str, str], known: Collection[Any], entries: GenreEntries) -> Finding:
    is_split_otherwise = entries.as_written is not None and entries.separator != ","
    if is_split_otherwise or len(new) + len(known) >= _FREE_TAGS:
        return None
    if not (odd := [label for label in new.values() if label.startswith(_LAST_OF_A_SERIES)]):
        return None
    fault = f"that look like the end of a label that was split at its commas: {few(odd)}"
    return fault, "Turn each cell into a list of whole labels."


def _numbers(new: dict[str, str], known: Collection[Any]) -> Finding:
    if not new or not all(map(_FLAGS.fullmatch, new)) or any(map(str.isdigit, known)):
        return None
    if {key[0] for key in new if len(key) > 1 and key.isdigit()} == {"1"}:
        return None  # 100 and 101 are codes, but 100 and 011 are flags
    fault = f"that are only 0, 1 or fractions: {few(new.values())}"
    return fault, "If these are flags or shares, give each item a list of them, all equally long."


def _with_shares(new: dict[str, str]) -> Finding:
    found = [each for key in new if len(key) < 200 and (each := _WITH_SHARE.fullmatch(key))]
    has_fractions = 2 * sum("." in each[2] for each in found) > len(new)
    is_throughout = len(found) == len(new) > len({each[1] for each in found}) > 2
    if not (has_fractions or is_throughout):
        return None
    fault = f"that end in a number, which may be a share: {few(new[each[0]] for each in found)}"
    return fault, "If so, turn each cell into a dict from label to share."


def _joined(
    new: dict[str, str], labels: list[str], known: Collection[Any], entries: GenreEntries
) -> Finding:
    joiners = Counter(
        joiner for label in new.values() for joiner in dict.fromkeys(_joiners_in(label))
    )
    likely = [joiner for joiner, count in joiners.most_common(8) if 5 * count >= len(new)]
    keys = set(map(label_key, labels)) if likely else set()
    best: list[str] = []
    for joiner in sorted(likely, key=_IN_PHRASES.__contains__):
        if len(joined := _joined_by(joiner, new, keys, known)) > len(best):
            best, separator = joined, joiner
    if not best:
        return None
    remedy = "Give each label on its own."
    if entries.as_written is not None:
        shown = repr(separator) if '"' in separator else f'"{repr(separator)[1:-1]}"'
        remedy = f"To split them, pass sk_calib.attributes.read_genres(..., separator={shown})."
    return f"that look like other labels joined by {separator!r}: {few(best)}", remedy


def _joiners_in(label: str) -> list[str]:
    found = _JOINER.findall(label)
    return [
        "\n" if "\n" in each else each if each.strip().isalpha() else each.strip(" ") or " "
        for each in found
    ]


def _joined_by(
    joiner: str, new: dict[str, str], keys: set[Any], known: Collection[Any]
) -> list[str]:
    """The labels that this string joins from others, if they are many."""
    split = {
        label: list(filter(None, map(label_key, label.split(joiner)))) for label in new.values()
    }
    split = {label: parts for label, parts in split.items() if len(parts) > 1}
    uses = Counter(part for parts in split.values() for part in set(parts))
    alone = {part for part in uses if part in keys or part in known}
    if joiner in _IN_PHRASES:
        joined = [label for label, parts in split.items() if alone.issuperset(parts)]
        involved = {part for label in joined for part in split[label]} & new.keys()
        is_all = len(joined) + len(involved) == len(new)
        return joined if len(involved) > 1 and (is_all or 2 * len(joined) >= len(new)) else []
    # A genre may never stand alone. It still recurs, and unlike a step of a path, it moves.
    firsts = {parts[0] for parts in split.values()}
    free = alone | {part for parts in split.values() for part in parts[1:] if part in firsts}
    joined = [
        label
        for label, parts in split.items()
        if not free.isdisjoint(parts) and all(part in alone or uses[part] > 1 for part in parts)
    ]
    return joined if 5 * len(joined) >= len(new) else []


def _has_a_label_for_each_item(shares: sp.csr_array, has_names: bool) -> bool:
    sizes = np.diff(shares.indptr)
    n_items = np.count_nonzero(sizes)
    if n_items < _MIN_ITEMS or shares.shape[1] < 0.8 * n_items:
        return False
    is_own = np.bincount(shares.indices, minlength=shares.shape[1]) == 1
    n_own = np.bincount(np.arange(len(sizes)).repeat(sizes), is_own[shares.indices])
    # An item with many free tags has several of its own. An id is exactly one.
    is_identity = not has_names and np.count_nonzero(n_own) == n_items
    return bool(is_identity or np.count_nonzero(n_own == 1) >= 0.8 * n_items)


def check_pairs(entries: GenreEntries, name: str, repeated: Any, share_column: Any) -> None:
    """Warn if what was read as a table of pairs, for its `repeated` id, has a row for each item."""
    owners = entries.owners
    if (np.diff(entries.rows) == 0).any():  # a row lists several genres
        n_rows = np.bincount(owners.codes[entries.has_genre()])
        if 10 * np.count_nonzero(n_rows > 1) <= np.count_nonzero(n_rows):
            doubt(
                f"{name} has a row for each item, but repeats the item {few([repeated])} with "
                "different genres, which are merged.",
                "If those are different items, give each an id of its own. If not, pass "
                'columns={"share": None}.',
            )
            return
    if share_column is not None and not entries.shares.all():
        totals = np.bincount(owners.codes[entries.rows], entries.shares, len(owners.distinct))
        lost = owners.codes[entries.has_genre() & (totals == 0)[owners.codes]]
        if len(lost):
            doubt(
                f"{name} repeats the item {few([repeated])}, so {share_column!r} is read as "
                f"shares. That leaves the items {few(owners.distinct[np.unique(lost)])} no genre.",
                f'Settle it with columns={{"share": None}} or {{"share": {share_column!r}}}.',
            )


def check_padding(numbers: np.ndarray, where: str, *, are_labels: bool) -> None:
    """Warn if rows of whole numbers look like genre numbers, filled up to one length."""
    if numbers.size == 0 or numbers.max() <= 1:
        return
    fillers = [(-1, numbers), (0, numbers)]
    if not are_labels:
        fillers += [(0, numbers[:, ::-1]), (max(numbers.max(), numbers.shape[1] + 1), numbers)]
    for filler, rows in fillers:
        is_filler = rows == filler
        is_at_end = not (is_filler[:, :-1] > is_filler[:, 1:]).any()
        if not (is_at_end and is_filler.any()) or is_filler[:, 0].mean() >= 0.5:
            continue
        ordered = np.sort(rows)
        if not ((np.diff(ordered, axis=1) == 0) & (ordered[:, 1:] != filler)).any():
            reading = f"with {filler} as a genre" if are_labels else "as a count for each genre"
            doubt(
                f"{where} holds rows such as {few([numbers[is_filler[:, -1].argmax()].tolist()])}, "
                f"which may be genre numbers padded with {filler}, but are read {reading}.",
                "Take the padding out, or give counts as floats.",
            )
            return
