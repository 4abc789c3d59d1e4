"""A caller's Spark frame, under column names and types that are safe to work with."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._table import Table, read_table
from sk_calib._utils._objects import cached

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame
    from pyspark.sql.types import DataType


@dataclass(frozen=True)
class ColumnAliases:
    """What an executor needs to turn Arrow rows back into the caller's table.

    Inside Spark, columns go by aliases: it would misread a dot in a name, and ignores case.
    """

    name: str
    aliases: dict[str, str]  # by the caller's name
    roles: dict[str, Any]

    def alias(self, role: str) -> str:
        return self.aliases[self.roles[role]]

    def named(self, rows: "pa.Table") -> "pa.Table":
        import pyarrow as pa

        rows = rows.select(list(self.aliases.values())).rename_columns(list(self.aliases))
        schema = pa.schema([_in_utc(field) for field in rows.schema])
        return rows if schema == rows.schema else rows.cast(schema)

    def table(self, rows: "pa.Table") -> Table:
        return read_table(self.named(rows), self.name, self.roles)


@dataclass(frozen=True)
class AliasedFrame:
    """A frame under its aliases. It stays on the driver."""

    frame: "DataFrame"
    layout: ColumnAliases
    intervals: dict[str, "DataType"]  # by alias. Arrow lacks these types, so they travel as text.

    @classmethod
    def of(
        cls, frame: "DataFrame", name: str, columns: ColumnNames, names: list[str] | None = None
    ) -> "AliasedFrame":
        """`names` are the caller's for the leading columns; any after them are our own."""
        from pyspark.sql import DataFrame
        from pyspark.sql.types import CalendarIntervalType, YearMonthIntervalType

        if not isinstance(frame, DataFrame):
            raise TypeError(
                f"{name} must be a pyspark.sql.DataFrame, got {type(frame).__module__}."
                f"{type(frame).__name__}. Convert it, or use the re-ranker's fit and transform."
            )
        if frame.isStreaming:
            raise ValueError(f"{name} is a stream. Pass a static frame, as foreachBatch gives.")
        names = frame.columns if names is None else names
        roles = _header(names, name, columns).given
        aliases = [f"{name}_{number}" for number in range(len(names))]
        aliased = frame.toDF(*aliases, *frame.columns[len(names) :])
        intervals: dict[str, DataType] = {
            field.name: field.dataType
            for field in aliased.schema
            if isinstance(field.dataType, CalendarIntervalType | YearMonthIntervalType)
        }
        for alias in intervals:
            aliased = aliased.withColumn(alias, aliased[alias].cast("string"))
        layout = ColumnAliases(name, dict(zip(names, aliases, strict=True)), roles)
        return cls(aliased, layout, intervals)

    def header(self) -> Table:
        """The column names alone, for which nothing is converted."""
        return _header(list(self.layout.aliases), self.layout.name, self.layout.roles)

    @cached
    def no_rows(self) -> "pa.Table":
        return self.frame.limit(0).toArrow()

    def empty_table(self) -> Table:
        return self.layout.table(self.no_rows)

    def type_of(self, column: str) -> "DataType":
        alias = self.layout.aliases[column]
        return self.intervals.get(alias) or self.frame.schema[alias].dataType

    def with_roles(self, roles: dict[str, Any]) -> "AliasedFrame":
        return replace(self, layout=replace(self.layout, roles=roles))

    def only(self, columns: Iterable[Any]) -> "AliasedFrame":
        aliases = {name: self.layout.aliases[name] for name in columns}
        layout = replace(self.layout, aliases=aliases)
        return replace(self, frame=self.frame.select(*aliases.values()), layout=layout)


def _in_utc(field: "pa.Field") -> "pa.Field":
    """Spark labels instants with the session's zone, in spellings that Arrow lacks, as "-08"."""
    import pyarrow as pa

    kind = field.type
    if pa.types.is_timestamp(kind) and kind.tz:
        kind = pa.timestamp(kind.unit, "UTC")
    elif pa.types.is_list(kind):
        kind = pa.list_(_in_utc(kind.value_field))
    elif pa.types.is_map(kind):
        kind = pa.map_(_in_utc(kind.key_field), _in_utc(kind.item_field))
    elif pa.types.is_struct(kind):
        kind = pa.struct([_in_utc(each) for each in kind])
    return field.with_type(kind)


def _header(names: list[str], name: str, columns: ColumnNames) -> Table:
    import pyarrow as pa

    return read_table(pa.table([pa.array([], pa.float64())] * len(names), names), name, columns)
