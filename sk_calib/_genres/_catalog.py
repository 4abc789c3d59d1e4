"""The items and their genres."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import IdIndex, Ids
from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._table import Table
from sk_calib._genres._doubts import check_labels
from sk_calib._genres._entries import genre_column, read_entries
from sk_calib._genres._joined import checked_weights, match_attributes, read_attributes
from sk_calib._genres._labels import GenreEntries, Reading, label_key, merge_labels
from sk_calib._problem._item_genres import ItemGenres
from sk_calib._rows._padding import padding_note
from sk_calib._utils._arrays import starts_of, with_rows
from sk_calib._utils._checks import check_genre_count, few, warn
from sk_calib._utils._objects import cached
from sk_calib._utils._storage import record


@record
@dataclass(frozen=True, eq=False)
class Catalog:
    """An item's shares in the genres of one attribute sum to that attribute's weight, or to 0."""

    items: IdIndex
    labels: np.ndarray
    shares: sp.csr_array  # items x genres; an empty last row stands for any unknown item
    attributes: np.ndarray  # by genre
    attribute_weights: np.ndarray
    attribute_names: tuple[str, ...] = ()  # of a joined table
    separator: str | None = None  # "" if no text showed one; None in files of format 1
    has_names: bool | None = None  # whether the labels were given, not counted; None likewise
    # The numbers of columns that matrices of items and of genres took before any update.
    first_widths: tuple[int, int] | None = None
    # The re-ranker's `attribute_weights`. Lists are made by these, but counted and judged by the
    # table's own, so that every setting of a search meets one standard.
    chosen_weights: np.ndarray | None = None
    _extended: ItemGenres | None = None  # `for_solvers`, where an update has brought it along

    def with_weights(self, attribute_weights: Any) -> "Catalog":
        """None stands for the table's own."""
        if attribute_weights is None:
            plain = replace(self, chosen_weights=None, _extended=None)
            return self if self.chosen_weights is None else plain
        if not (names := self._names_of_attributes()):
            raise ValueError(
                "attribute_weights needs an item_genres from sk_calib.attributes.join_attributes, "
                f"but this one has no attributes; got {few([attribute_weights])}."
            )
        weights = checked_weights("attribute_weights", attribute_weights, names)
        return replace(self, chosen_weights=np.array(list(weights.values())), _extended=None)

    @property
    def weights_in_use(self) -> np.ndarray:
        return self.attribute_weights if self.chosen_weights is None else self.chosen_weights

    @cached
    def emphasis(self) -> np.ndarray:
        """By genre: the factor from the table's weights to those in use. 0 turns it off."""
        return (self.weights_in_use / self.attribute_weights)[self.attributes]

    @cached
    def shares_in_use(self) -> sp.csr_array:
        return self._emphasised(self.shares)

    def _emphasised(self, shares: sp.csr_array) -> sp.csr_array:
        if self.chosen_weights is None:
            return shares
        scaled = shares.copy()
        scaled.data *= self.emphasis[scaled.indices]
        scaled.eliminate_zeros()
        return scaled

    @cached
    def for_solvers(self) -> ItemGenres:
        if self._extended is not None:
            return self._extended
        shares = self.shares_in_use
        return ItemGenres.from_rows(shares.indptr, shares.indices, shares.data, len(self.labels))

    @cached
    def genre_of_key(self) -> dict[Any, int]:
        return {label_key(label): genre for genre, label in enumerate(self.labels.tolist())}

    def rows_of(self, items: Ids, table: Table, column: Any, *, warns: bool = True) -> np.ndarray:
        """The row of `shares` for each distinct item."""
        self._check_width(table)
        rows = self.items.find(items.distinct, table.label(column))
        if (rows < 0).all():
            self.items.check_strangers(items.distinct, table.label(column))
        if warns and len(missing := items.distinct[rows < 0]):
            warn(
                f"{len(missing):,} of the {len(rows):,} items in {table.name} are missing from "
                f"item_genres ({few(missing)}). They count as items without a genre."
                f"{padding_note(missing)}"
            )
        return np.where(rows < 0, len(self.items), rows).astype(np.uint32)

    def is_flag_of(self, table: Table, column: Any) -> bool:
        """Whether `table` is wide, and this column of it was read as a genre."""
        return label_key(column) in self.genre_of_key and genre_column(table) is None

    def takes_genre_width(self, width: int) -> bool:
        """Whether a row of so many numbers lists the genres, as they are now or once were."""
        return (self.first_widths or self._widths)[1] <= width <= len(self.labels)

    def updated(self, item_genres: Any, columns: ColumnNames) -> tuple["Catalog", np.ndarray]:
        """A new catalogue with these items added or replaced, and their rows."""
        name, reading = "item_genres", self._reading()
        entries = self._named(read_entries(item_genres, name, "item", columns, reading))
        added = _catalog_of(entries, name, reading)
        items, rows = self.items.extended(added.items.ids, "The new item_genres")

        keys = map(label_key, added.labels.tolist())
        genres = np.array([self.genre_of_key.get(key, -1) for key in keys], np.int32)
        is_new = genres < 0
        genres[is_new] = len(self.labels) + np.arange(np.count_nonzero(is_new))
        labels = _label_array(self.labels.tolist() + added.labels[is_new].tolist())
        check_genre_count(len(labels))
        attributes = np.append(self.attributes, self._attributes_of(added, genres)[is_new])

        parts = added.shares.data, genres[added.shares.indices], added.shares.indptr
        shares = sp.csr_array(parts, (len(rows) + 1, len(labels))).sorted_indices()
        if len(self.attribute_weights) > 1:
            _scale(shares, attributes, self.attribute_weights)
        starts = np.pad(self.shares.indptr, (0, len(items) - len(self.items)), "edge")
        parts, shape = (
            (self.shares.data, self.shares.indices, starts),
            (len(items) + 1, len(labels)),
        )
        padded = sp.csr_array(parts, shape)
        grown = replace(
            self,
            items=items,
            labels=labels,
            shares=with_rows(padded, rows, shares[:-1]),
            attributes=attributes,
            separator=self.separator or (entries.separator if self.separator == "" else None),
            first_widths=self.first_widths or self._widths,
        )
        if self._extended is None and "for_solvers" not in vars(self):
            return grown, rows
        # It is in use, so the next request must not wait for all rows to be prepared again.
        changed, shares = np.append(rows, len(items)), grown._emphasised(shares)
        parts = shares.indptr, shares.indices, shares.data
        return replace(
            grown, _extended=self.for_solvers.extended(changed, *parts, len(labels))
        ), rows

    def _attributes_of(self, added: "Catalog", genres: np.ndarray) -> np.ndarray:
        """The fitted attribute of each added label. `genres` are the labels' places among all."""
        names, given = self._names_of_attributes(), added.attribute_names
        if not (names or given) or not len(genres):
            return added.attributes
        places = match_attributes(names, self.attribute_weights, given, added.attribute_weights)
        attributes, is_known = places[added.attributes], genres < len(self.labels)
        if (self.attributes[genres[is_known]] != attributes[is_known]).any():
            raise ValueError("The new item_genres puts a fitted genre under another attribute.")
        return attributes

    def _names_of_attributes(self) -> tuple[str, ...]:
        if self.attribute_names or len(self.attribute_weights) == 1:
            return self.attribute_names
        # Files of format 1 hold the names only as the labels' prefixes.
        firsts = np.unique(self.attributes, return_index=True)[1]
        return tuple(str(label).partition(":")[0] for label in self.labels[firsts])

    def _reading(self) -> Reading:
        """A few new rows cannot show how to read them, as the whole table did."""
        are_labels: bool | None = False
        if self.has_names is not False and all(map(str.isdigit, map(str, self.genre_of_key))):
            are_labels = self.has_names or (None if self._is_counted() else True)
        return Reading(self.separator, known=self.genre_of_key, numbers_are_labels=are_labels)

    def _is_counted(self) -> bool:
        return np.array_equal(self.labels, np.arange(len(self.labels)))

    def _named(self, entries: GenreEntries) -> GenreEntries:
        """The columns of a matrix are the genres in their order."""
        width = len(entries.labels)
        if entries.has_names or self._is_counted():
            return entries
        if not self.takes_genre_width(width):
            raise ValueError(
                f"The new item_genres has {width} numbers for each item, but there are "
                f"{len(self.labels)} genres: {few(self.labels)}. Give the genres by name."
            )
        return entries._replace(labels=self.labels[:width].tolist())

    @cached
    def _widths(self) -> tuple[int, int]:
        ids = self.items.ids
        return int(ids.max()) + 1 if ids.dtype == np.int64 else 0, len(self.labels)

    def _check_width(self, table: Table) -> None:
        """A matrix has no names, so only its shape can show that it is items x users."""
        if table.matrix_shape is None or self.items.ids.dtype != np.int64:
            return
        width = self._widths[0]
        if not (self.first_widths or self._widths)[0] <= table.matrix_shape[1] <= width:
            raise ValueError(
                f"{table.name} has shape {table.matrix_shape}, but must be users x items, and "
                f"item_genres has shape {(len(self.items), len(self.labels))} with ids up to "
                f"{width - 1}, which takes {width} columns. Transpose or resize {table.name}."
            )


def read_catalog(
    item_genres: Any, columns: ColumnNames, name: str = "item_genres", separator: str | None = None
) -> Catalog:
    """A `separator` is the only one, and vouches for the labels."""
    reading = Reading() if separator is None else Reading(separator, is_exact=True)
    catalog = _catalog_of(read_entries(item_genres, name, "item", columns, reading), name, reading)
    if not catalog.shares.nnz:
        raise ValueError(f"{name} gives no item a genre, so there is nothing to calibrate.")
    return catalog


def _catalog_of(entries: GenreEntries, name: str, reading: Reading) -> Catalog:
    labels, genres = _genres_of(entries)
    attributes, weights, names = read_attributes(entries, genres, len(labels))
    is_set = (genres >= 0) & (entries.shares > 0)
    shape = len(entries.owners.distinct) + 1, len(labels)
    items = entries.owners.codes[entries.rows[is_set]]
    shares = _largest_shares(items, genres[is_set], entries.shares[is_set], shape)
    _scale(shares, attributes, weights)
    if not reading.is_exact:
        check_labels(entries, shares, name, reading.known)
    index = IdIndex(entries.owners.distinct, name)
    return Catalog(
        index, labels, shares, attributes, weights, names, entries.separator, entries.has_names
    )


def _largest_shares(
    items: np.ndarray, genres: np.ndarray, shares: np.ndarray, shape: tuple[int, int]
) -> sp.csr_array:
    """A label that an item has twice counts once."""
    pairs = items.astype(np.int64) * shape[1] + genres
    order = np.argsort(pairs, kind="stable")
    firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    largest, kept = np.maximum.reduceat(shares[order], firsts), order[firsts]
    starts = starts_of(np.bincount(items[kept], minlength=shape[0])).astype(np.int32)
    return sp.csr_array((largest, genres[kept].astype(np.int32), starts), shape)


def _scale(shares: sp.csr_array, attributes: np.ndarray, weights: np.ndarray) -> None:
    of_entry = attributes[shares.indices]
    groups = np.repeat(np.arange(shares.shape[0]), np.diff(shares.indptr))
    if len(weights) > 1:
        groups = pd.factorize(groups * len(weights) + of_entry)[0]
    shares.data = shares.data / np.bincount(groups, shares.data)[groups] * weights[of_entry]
    shares.eliminate_zeros()


def _genres_of(entries: GenreEntries) -> tuple[np.ndarray, np.ndarray]:
    """The labels of the genres, and the genre of each entry or -1."""
    counts = np.bincount(entries.columns, minlength=len(entries.labels))
    labels, genres = merge_labels(entries.labels, counts.tolist())
    if not entries.has_order:
        order = sorted(range(len(labels)), key=lambda g: (isinstance(labels[g], str), labels[g]))
        labels, genres = [labels[g] for g in order], np.append(np.argsort(order), -1)[genres]
    return _label_array(labels), genres[entries.columns]


def _label_array(labels: list[Any]) -> np.ndarray:
    is_numbered = all(isinstance(label, int) and abs(label) < 2**63 for label in labels)
    return np.array(labels, dtype=np.int64 if is_numbered else object)
