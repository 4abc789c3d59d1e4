"""A column of cells: parse each distinct one, then settle what only the column can show."""

import csv
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import Ids
from sk_calib._frames._libraries import as_pandas
from sk_calib._frames._values import read_numbers
from sk_calib._genres._cells import COLLECTIONS, decoded, is_row_of_numbers, labels_of
from sk_calib._genres._doubts import check_padding
from sk_calib._genres._labels import GenreEntries, Reading, clean_label, label_key
from sk_calib._genres._notations import NotationError, parse
from sk_calib._utils._arrays import select_rows, set_cells, starts_of
from sk_calib._utils._checks import check_genre_count, check_shares, few
from sk_calib._utils._limits import MAX_CELL_LENGTH, MAX_GENRES

_ONLY_MARKS = re.compile(r"[\s|,;]*")
_LONGEST_BLANK = 40  # no way to write an empty cell is longer, spaces aside
_TOO_LONG = f"is longer than the limit of {MAX_CELL_LENGTH:,} characters"


def read_column(
    owners: Ids,
    column: pd.Series | Sequence[Any],
    where: str,
    reading: Reading,
    *,
    is_pairs: bool = False,
    is_token_seq: bool = False,
) -> GenreEntries:
    """In a table of pairs, a comma is mostly in a label."""
    codes, cells = _distinct(column, where)
    values = [_parsed(cell, where, reading) if type(cell) is str else cell for cell in cells]
    if (matrix := _rows_of_shares(values, where, reading)) is not None:
        return of_matrix(owners, sp.csr_array(check_shares(where, matrix, ndim=2))[codes], where)

    texts = [value for value in values if type(value) is str]
    separator = reading.separator or ""
    if not (separator or reading.is_exact):
        lists = partial(_lists, cells, values, where)
        if is_token_seq and are_tokens(texts, sum(1 for _ in lists())):
            separator = " "
        else:
            has_lists = any(map(_has_brackets, lists()))
            separator = choose_separator(texts, reading, has_lists=has_lists, is_pairs=is_pairs)
    mixes = _mixes(cells, values, where, separator, reading)
    written, starts, labels, shares = _numbered(mixes, where)
    if len(texts) < len(cells):
        _check_lengths(cells, written, starts, labels, where)
    if not reading.is_exact and (parts := mixed_in(texts, written, separator, reading.known)):
        pieces = (dict.fromkeys(parts.get(label, [label]), 1.0) for label in written)
        written, piece_starts, piece_labels, _ = _numbered(pieces, where)
        ends, places = select_rows(piece_starts, labels)
        starts, labels, shares = ends[starts], piece_labels[places], shares.repeat(np.diff(ends))

    starts, places = select_rows(starts, codes)
    are_dicts = all(isinstance(cell, Mapping) or _is_blank(cell, where) for cell in cells)
    return GenreEntries(
        owners,
        [clean_label(label, where) for label in written],
        np.arange(len(codes)).repeat(np.diff(starts)),
        labels[places],
        shares[places],
        has_order=False,
        separator=separator,
        is_settled=are_dicts or reading.is_exact,
        as_written=written if texts else None,
    )


def of_matrix(owners: Ids, matrix: Any, name: str) -> GenreEntries:
    cells = set_cells(matrix if sp.issparse(matrix) else check_shares(name, matrix, ndim=2))
    labels, shares = list(range(cells.shape[1])), check_shares(name, cells.data)
    return GenreEntries(owners, labels, cells.row, cells.col, shares, has_names=False)


def _refusal(cell: Any, where: str, reason: object) -> ValueError:
    return ValueError(
        f"{where} holds {few([cell])}, which {reason}. "
        "Turn each cell into a list of labels, or a dict from label to share."
    )


def _check_lengths(
    cells: list[Any], written: list[Any], starts: np.ndarray, labels: np.ndarray, where: str
) -> None:
    """A list or a dict is as long as its labels together."""
    lengths = [len(label) if isinstance(label, str) else 0 for label in written]
    if sum(lengths) > MAX_CELL_LENGTH:
        totals = np.diff(starts_of(np.array(lengths)[labels])[starts])
        if totals.max() > MAX_CELL_LENGTH:
            raise ValueError(f"{where} holds {few([cells[totals.argmax()]])}, which {_TOO_LONG}.")


def _distinct(column: pd.Series | Sequence[Any], where: str) -> tuple[np.ndarray, list[Any]]:
    """Each row's place among the cells, where equal texts are one cell."""
    if isinstance(column, pd.Series):
        is_nested = isinstance(column.dtype, pd.ArrowDtype) or column.dtype == object
        if not is_nested and getattr(column.dtype, "storage", None) != "python":
            codes, uniques = pd.factorize(column, use_na_sentinel=False)
            places, cells = _distinct(uniques.tolist(), where)
            return places[codes], cells
        column = column.tolist()
    cells, rows = [], []
    place_of: dict[Any, int] = {}
    for cell in column:
        if isinstance(cell, bytes):
            try:
                cell = decoded(cell)
            except NotationError as error:
                raise _refusal(cell, where, error) from None
        place = len(cells)
        if isinstance(cell, str):
            cell = str.__str__(cell)
            place = place_of.setdefault(cell, place)
        if place == len(cells):
            cells.append(cell)
        rows.append(place)
    return np.array(rows, np.int64), cells


def _parsed(text: str, where: str, reading: Reading) -> Any:
    """None for an empty cell, a list or a dict, or text that is still to be split."""
    if len(text) > MAX_CELL_LENGTH:
        raise _refusal(text, where, _TOO_LONG)
    if reading.known and label_key(text) in reading.known:
        return text
    if reading.is_exact:
        is_blank = len(text.strip()) <= _LONGEST_BLANK and _is_blank(text, where)
        return None if is_blank else text
    if text[:1] in " |,;" and _ONLY_MARKS.fullmatch(text):
        return None
    try:
        return parse(text)
    except NotationError as error:
        raise _refusal(text, where, error) from None


def _is_blank(value: Any, where: str) -> bool:
    try:
        value = parse(value) if type(value) is str else value
        return not any(map(label_key, labels_of(value, where)))
    except (NotationError, TypeError):  # it is reported where the cell is read
        return False


def names_no_genre(cell: Any, where: str) -> bool:
    """Whether a cell that is not parsed yet is empty, in any notation."""
    if type(cell) is not str:
        return _is_blank(cell, where)
    text = cell.strip()
    return len(text) <= _LONGEST_BLANK and bool(
        _ONLY_MARKS.fullmatch(text) or _is_blank(text, where)
    )


def _lists(cells: list[Any], values: list[Any], where: str) -> Iterator[Any]:
    """The cells that list labels by other means than a separator."""
    for cell, value in zip(cells, values, strict=True):
        is_list = isinstance(value, COLLECTIONS) or (type(cell) is str and type(value) is dict)
        if is_list and not _is_blank(value, where):
            yield cell


def _has_brackets(cell: Any) -> bool:
    """Quotes alone do not make a column one of lists: a CSV writer sets them only at need."""
    return type(cell) is not str or cell.strip()[0] not in "'\""


def _rows_of_shares(values: list[Any], where: str, reading: Reading) -> np.ndarray | None:
    """The cells as a matrix, if they are rows of flags or shares and not numbered genres."""
    rows: dict[int, Any] = {}
    width = None
    for place, value in enumerate(values):
        if is_row_of_numbers(value) and len(value) > 1 and width in (None, len(value)):
            rows[place], width = value, len(value)
        elif not _is_blank(value, where):
            return None
    if width is None:
        return None
    check_genre_count(width)
    numbers = np.array(list(rows.values()))
    is_whole = numbers.dtype.kind in "iu"
    if numbers.dtype.kind == "f" and np.isnan(numbers).any():
        return None  # genre numbers, padded with gaps
    are_labels = reading.numbers_are_labels
    if is_whole and are_labels is None:
        has_repeats = (np.diff(np.sort(numbers), axis=1) == 0).any()
        are_labels = bool(numbers.max() > 1 and not has_repeats)
        if not reading.is_exact:
            check_padding(numbers, where, are_labels=are_labels)
    if is_whole and are_labels:
        return None
    matrix = np.zeros((len(values), width), numbers.dtype)
    matrix[list(rows)] = numbers
    return matrix


def _mixes(
    cells: list[Any], values: list[Any], where: str, separator: str, reading: Reading
) -> Iterator[dict[Any, Any]]:
    splitter = split_exactly if reading.is_exact else split
    for cell, value in zip(cells, values, strict=True):
        if type(value) is not str:
            try:
                yield labels_of(value, where, as_text=type(cell) is str)
            except NotationError as error:
                raise _refusal(cell, where, error) from None
        elif separator == " " and not label_key(value):  # "(no genres listed)"
            yield {}
        elif reading.known and label_key(value) in reading.known:
            yield {value: 1.0}
        else:
            yield dict(zip(map(str.strip, splitter(value, separator)), repeat(1.0)))


def _numbered(
    mixes: Iterable[dict[Any, Any]], where: str
) -> tuple[list[Any], np.ndarray, np.ndarray, np.ndarray]:
    """The distinct labels, and the mixes as sparse rows: starts, label numbers and shares."""
    number_of: dict[Any, int] = {}
    sizes: list[int] = []
    labels: list[int] = []
    shares: list[Any] = []
    for mix in mixes:
        sizes.append(len(mix))
        labels += [number_of.setdefault(label, len(number_of)) for label in mix]
        shares += mix.values()
        if len(number_of) > MAX_GENRES:
            raise ValueError(f"{where} holds more genres than the limit of {MAX_GENRES:,}.")
    numbers = read_numbers(as_pandas(np.fromiter(shares, object, len(shares))), where)
    checked = check_shares(f"The shares in {where}", numbers)
    return (
        list(number_of),
        starts_of(np.array(sizes, np.int64)),
        np.array(labels, np.int64),
        checked,
    )


# The semicolon of "&amp;", as shop catalogues have it, separates nothing.
_SEMICOLON = re.compile(r";(?<!&amp;)(?<!&quot;)(?<!&apos;)(?<!&#39;)(?<!&lt;)(?<!&gt;)")
_MARKS = re.compile(r"[|,;]")


def choose_separator(
    texts: Sequence[str], reading: Reading, *, has_lists: bool, is_pairs: bool
) -> str:
    """The first of | ; , that the texts hold, or "".

    In a table of pairs, and for a catalogue whose separator was not stored, commas and semicolons
    separate only if some part is also a whole label.
    """
    if known := reading.known:
        texts = [text for text in texts if label_key(text) not in known]
    column = "\n".join(texts)
    if has_lists or "|" in column:  # beside lists, a bare text is one label
        return "|"
    separator = ";" if _SEMICOLON.search(column) else "," if "," in column else ""
    if separator and (is_pairs or reading.separator is None):
        parts = {part for text in texts if separator in text for part in split(text, separator)}
        whole = {label_key(text) for text in texts if separator not in text}
        if not any(key in whole or key in known for key in filter(None, map(label_key, parts))):
            return "|"
    return separator


def are_tokens(texts: Sequence[str], n_lists: int) -> bool:
    """Whether a column of RecBole's type token_seq has spaces between labels, as it should."""
    n_marked = n_lists + sum(1 for text in texts if _MARKS.search(text))
    return 4 * n_marked <= n_lists + sum(1 for text in texts if " " in text.strip())


def split(text: str, separator: str) -> list[str]:
    """Split at a chosen separator, but not inside double quotes or an HTML entity."""
    if separator == ";" and "&" in text and text.count(";") > len(_SEMICOLON.findall(text)):
        return _SEMICOLON.split(text)
    if separator and '"' in text:
        with suppress(csv.Error):
            return next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=True))
    return split_exactly(text, separator)


def split_exactly(text: str, separator: str) -> list[str]:
    return text.split(None if separator == " " else separator) if separator else [text]


def mixed_in(
    texts: Sequence[str], labels: list[Any], separator: str, known: Container[Any]
) -> dict[str, list[str]]:
    """A column may mix separators: the parts of each label whose parts are all labels too."""
    second = "," if separator == ";" else ";"
    pieces = (piece for text in texts if second in text for piece in split(text, separator))
    mixed = {piece.strip() for piece in pieces if second in piece}
    keys = {None, *map(label_key, labels)} if mixed else set()
    parts = {label: split(label, second) for label in mixed if label_key(label) not in known}
    return {
        label: each
        for label, each in parts.items()
        if len(each) > 1 and all(key in keys or key in known for key in map(label_key, each))
    }
