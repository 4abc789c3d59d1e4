"""Which columns of a wide table are genres."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from sk_calib._frames._libraries import is_numeric
from sk_calib._frames._roles import plain_name
from sk_calib._frames._table import Table
from sk_calib._frames._values import SET_WORDS, UNSET_WORDS
from sk_calib._genres._doubts import doubt
from sk_calib._genres._labels import Reading, label_key
from sk_calib._utils._checks import check_shares, few

_DESCRIPTIONS = {
    *("title", "movietitle", "name", "year", "releaseyear", "releasedate", "videoreleasedate"),
    *("imdburl", "imdbid", "tmdbid", "index", "unnamed0"),
}
_NAME_OF_CODES = re.compile(
    r"(?i:(?:^|[\W_])(?:id|code)$|^(?:genre|category|tag)[\W_]?[0-9]$)|[a-z](?:Id|ID|Code)$"
)

Entries = tuple[np.ndarray, np.ndarray]  # the rows that are set, and their shares


def label_columns(table: Table) -> list[Any]:
    """The columns that `columns=` lists, if they hold labels, as genre_1 and genre_2 would."""
    named = table.given.get("genres")
    if not isinstance(named, list) or not all(name in table.columns for name in named):
        return []
    is_text = []
    for name in named:
        if is_numeric(table.columns[name]) and table.values(name).isna().all():
            continue
        with suppress(TypeError, ValueError):
            if len(_entries(table, name, takes_words=True)[0]):
                return []
            continue
        is_text.append(not _is_partly_flags(table, name))
    return named if is_text and all(is_text) else []


def wide_columns(
    table: Table, id_column: Any, reading: Reading, *, is_strict: bool
) -> dict[Any, Entries]:
    """Read the genre columns. If `is_strict`, the caller checks that each one is a genre."""
    names = [name for name in table.columns if name != id_column]
    if is_strict and names:
        return _checked(table, {name: _entries(table, name) for name in names})
    named = table.given.get("genres")
    if isinstance(named, list) and named:
        if missing := [name for name in named if name not in table.columns]:
            raise ValueError(f"columns= lists {few(missing)}, but {table.name} has no such column.")
        columns = {name: _entries(table, name, takes_words=True) for name in named}
    else:
        columns = _found(table, names, reading)
    columns = _checked(table, columns)
    codes = [name for name in columns if _holds_codes(name, columns)]
    if (codes := _new(codes, reading)) and not reading.is_exact:
        doubt(
            f"{few(codes)} of {table.name} may hold codes, but each column is read as one genre, "
            "and its numbers as shares.",
            f'To read the codes as genres, name one column: columns={{"genres": {codes[0]!r}}}.',
        )
    return columns


def _found(table: Table, names: list[Any], reading: Reading) -> dict[Any, Entries]:
    columns, texts = _split(table, names, reading, takes_words=False)
    if not columns:
        columns, texts = _split(table, names, reading, takes_words=True)
    # A few new items prove nothing about columns that were genres in the whole table.
    is_vouched = len(_new(list(columns), reading)) < len(columns)
    is_thin = not is_vouched and _are_too_thin(columns, len(table), bool(texts))
    refused = list(columns) if is_thin else _new(_odd(columns, len(table), bool(texts)), reading)
    if refused or not columns:
        why = f", and the numbers in {few(refused)} do not look like genres" if refused else ""
        raise ValueError(
            f"{table.name} has no genres column{why}; it has {table.listing()}. Name it with "
            'columns={"genres": "its name"}, or list the columns of flags or shares there.'
        )
    if reading.is_exact:
        return columns
    if not is_vouched and (labels := [name for name in texts if _could_be_labels(table, name)]):
        doubt(
            f"The columns {few(columns)} of {table.name} are read as its genres, although "
            f"{few(labels)} could hold them.",
            f'Settle it with columns={{"genres": {labels[0]!r}}}, or list the columns of flags or '
            "shares there.",
        )
    elif rates := _new(_rates_among_flags(columns, len(table)), reading):
        doubt(
            f"{few(rates)} of {table.name} is read as a genre, but holds fractions beside columns "
            "of flags, as a rate or a price would.",
            'List the genres with columns={"genres": [...]}.',
        )
    return columns


def _new(names: list[Any], reading: Reading) -> list[Any]:
    return [name for name in names if label_key(name) not in reading.known]


def _split(
    table: Table, names: list[Any], reading: Reading, *, takes_words: bool
) -> tuple[dict[Any, Entries], list[Any]]:
    """The columns of numbers, and the names of those of text."""
    columns, texts = {}, []
    for name in names:
        is_description = plain_name(name) in _DESCRIPTIONS and label_key(name) not in reading.known
        try:
            entries = _entries(table, name, takes_words=takes_words and not is_description)
        except (TypeError, ValueError):
            if is_description:
                continue
            if _is_partly_flags(table, name):
                raise
            texts.append(name)
        else:
            if not is_description or _is_genre_after_all(name, entries, len(table)):
                columns[name] = entries
    return columns, texts


def _is_genre_after_all(name: Any, entries: Entries, n_rows: int) -> bool:
    """A genre may be called "Index" or "Name". Its numbers tell it from a description."""
    rows, shares = entries
    if not len(rows) or (n_rows <= 2 and (name == "index" or plain_name(name) == "unnamed0")):
        return False  # two rows are numbered 0 and 1
    is_word = plain_name(name) in ("index", "name", "title")
    return bool(shares.max() <= 1 or (is_word and shares.max() <= 100 and 2 * len(rows) < n_rows))


def _entries(table: Table, name: Any, *, takes_words: bool = False) -> Entries:
    try:
        numbers = table.numbers(name)
    except ValueError:
        if not takes_words:
            raise
        words = table.values(name).astype("string").fillna("").str.strip().str.lower()
        if not words.isin(SET_WORDS | UNSET_WORDS).all():
            raise
        numbers = words.isin(SET_WORDS).to_numpy(np.float64)
    rows = np.flatnonzero((numbers != 0) & ~np.isnan(numbers))  # a pivot leaves gaps for 0
    return rows, numbers[rows]


def _is_partly_flags(table: Table, name: Any) -> bool:
    """Whether a column is flags with a typing error, and so must not pass as a description."""
    cells = table.values(name).dropna().astype(str).str.strip()
    return bool(len(cells)) and cells.isin(["0", "1", "0.0", "1.0"]).mean() >= 0.5


def _could_be_labels(table: Table, name: Any) -> bool:
    """Items share their labels, unlike their titles."""
    cells = table.values(name).dropna()
    return cells.dtype.kind != "M" and 1 < cells.astype(str).nunique() <= len(cells) / 2


def _checked(table: Table, columns: dict[Any, Entries]) -> dict[Any, Entries]:
    return {
        name: (rows, check_shares(table.label(name), shares))
        for name, (rows, shares) in columns.items()
    }


def _holds_codes(name: Any, columns: dict[Any, Entries]) -> bool:
    """Whole numbers, under a name that says so, or alone, where shares would mean nothing."""
    numbers = columns[name][1]
    is_likely = len(columns) == 1 or bool(_NAME_OF_CODES.search(str(name)))
    return is_likely and numbers.max(initial=0) > 1 and not (numbers % 1).any()


def _rates_among_flags(columns: dict[Any, Entries], n_rows: int) -> list[Any]:
    """In a table of shares, an item that has a 1 has nothing else."""
    is_flagged, n_flags = np.zeros(n_rows, np.bool_), 0
    for rows, shares in columns.values():
        if len(rows) and (shares == 1).all():
            is_flagged[rows], n_flags = True, n_flags + 1
    rates = [
        name
        for name, (rows, shares) in columns.items()
        if (shares[is_flagged[rows]] % 1).any() and (n_flags > 1 or (shares != 1).all())
    ]
    return rates if n_flags >= min(len(rates), len(columns) / 3) else []


def _totals(columns: dict[Any, Entries], n_rows: int) -> np.ndarray:
    totals = np.zeros(n_rows)
    for rows, shares in columns.values():
        totals[rows] += shares
    return totals


def _are_too_thin(columns: dict[Any, Entries], n_rows: int, has_text: bool) -> bool:
    """One column is no mix; and flags that few items have describe them, as "is_adult" does."""
    n_set = int(np.count_nonzero(_totals(columns, n_rows)))
    return len(columns) < 2 or (has_text and 2 * n_set < n_rows)


def _odd(columns: dict[Any, Entries], n_rows: int, has_text: bool) -> list[Any]:
    """Columns such as a price, a mean rating or a code, which must not pass as genres."""
    totals = _totals(columns, n_rows)
    if any(np.allclose(totals[totals > 0], whole, rtol=0.02) for whole in (1, 100)):
        return []

    highest = {name: shares.max(initial=0) for name, (_, shares) in columns.items()}
    flags = {name for name, (_, shares) in columns.items() if (shares == 1).all()}
    full = n_rows if n_rows < 20 else n_rows / 2
    dense = {name for name, (rows, _) in columns.items() if len(rows) >= full} - flags
    large = {name for name, top in highest.items() if top > 10 or (top > 1 and name in dense)}
    n_small = sum(top <= 1 for top in highest.values())
    has_no_zero = all(len(rows) == n_rows for rows, _ in columns.values())
    odd = dense if len(flags) >= max(2, len(columns) / 2) else set()
    if has_text or 2 * n_small >= len(columns) - 1 or (has_no_zero and max(highest.values()) > 10):
        odd = odd | large
    return [name for name in columns if name in odd]
