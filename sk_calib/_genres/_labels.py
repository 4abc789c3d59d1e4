"""Genre labels: which are the same, and what their readers are told and give back."""

import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_calib._frames._ids import Ids
from sk_calib._frames._table import Table
from sk_calib._utils._checks import few

# MovieLens's two ways to say "no genre", IMDb's, and missing values that were turned into text.
_NO_GENRE = {
    *("", "(no genres listed)", "unknown", "\\n"),
    *("nan", "<na>", "none", "null", "n/a", "#n/a"),
}
# What a word processor makes of an apostrophe or a hyphen.
_AS_TYPED = str.maketrans("\u2018\u2019\u2010\u2011\u2013\u2014", "''----")


def label_key(label: Any) -> Any:
    """What labels are compared by; None for one that stands for no genre."""
    key = " ".join(unicodedata.normalize("NFC", str(label)).lstrip("\ufeff").split()).casefold()
    key = key if key.isascii() else key.translate(_AS_TYPED)
    return None if key in _NO_GENRE else key


def is_missing(value: Any) -> bool:
    if value is None or value is pd.NA or value is pd.NaT:
        return True
    return isinstance(value, Real) and value != value


def clean_label(label: Any, where: str) -> Any:
    if isinstance(label, str):
        return " ".join(label.lstrip("\ufeff").split())
    if is_missing(label):
        return ""
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    if is_whole or isinstance(label, Integral | np.bool_):
        return int(label)
    raise TypeError(f"{where} must hold genres as text or whole numbers, got {few([label])}.")


def merge_labels(labels: Iterable[Any], counts: Iterable[int]) -> tuple[list[Any], np.ndarray]:
    """The distinct genres, each in its commonest spelling, and each label's genre or -1."""
    spellings: dict[Any, dict[Any, int]] = {}
    keys = []
    for label, count in zip(labels, counts, strict=True):
        keys.append(key := label_key(label))
        if key is not None:
            used = spellings.setdefault(key, {})
            used[label] = used.get(label, 0) + count
    positions = {key: position for position, key in enumerate(spellings)}
    genres = [
        min(used, key=lambda label: (-used[label], repr(label))) for used in spellings.values()
    ]
    return genres, np.array([positions.get(key, -1) for key in keys], dtype=np.int64)


class Reading(NamedTuple):
    """What is settled before a table is read: by the caller, or by the fitted catalogue."""

    separator: str | None = ""  # "" leaves the choice open; None, too, but asks for proof
    is_exact: bool = False  # whether text is only split, by that separator, and nothing is doubted
    known: Mapping[Any, int] = {}  # the keys of the fitted genres
    numbers_are_labels: bool | None = None  # in lists of equal length; else they are shares


class GenreEntries(NamedTuple):
    """Entries of a sparse matrix, before labels are merged and shares are scaled."""

    owners: Ids  # by row
    labels: list[Any]  # by column
    rows: np.ndarray
    columns: np.ndarray
    shares: np.ndarray
    has_names: bool = True  # whether the labels are names, not column numbers
    has_order: bool = True  # whether the caller chose the order of the labels
    table: Table | None = None
    separator: str = ""
    is_settled: bool = False  # whether the caller vouches for the labels
    as_written: list[Any] | None = None  # the labels with their own spacing, if split from text

    def has_genre(self) -> np.ndarray:
        """For each row, whether it names a genre."""
        is_genre = np.array([label_key(label) is not None for label in self.labels], np.bool_)
        return np.bincount(self.rows[is_genre[self.columns]], minlength=len(self.owners.codes)) > 0
