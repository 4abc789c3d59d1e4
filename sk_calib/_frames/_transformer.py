"""The base of estimators that take and return long tables."""

from typing import Any, Protocol, Self, TypeVar

from sklearn import get_config
from sklearn.base import TransformerMixin

from sk_calib._frames._libraries import collected
from sk_calib._frames._table import Table
from sk_calib._utils._checks import check_choice
from sk_calib._utils._objects import Summarised, shallow_copy


class _Table(Protocol):
    @property
    def columns(self) -> Any: ...
    @property
    def shape(self) -> Any: ...


# For type checkers: a table comes back in the library that it came in.
Frame = TypeVar("Frame", bound=_Table)


class TableTransformer(TransformerMixin, Summarised, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """It has its own `set_output`: scikit-learn's renames columns by position, and rounds ids."""

    _output: str | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        # scikit-learn asks each subclass anew.
        super().__init_subclass__(**{**options, "auto_wrap_output_keys": None})

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what `transform` returns: "pandas", "polars", or by "default" what it is given."""
        if transform is not None:
            self._output = check_choice("transform", transform, ("default", "pandas", "polars"))
        return self

    def _returned(self, table: Table) -> Any:
        return table.to_native(self._library_for(table))

    def _library_for(self, table: Table) -> Any:
        output: Any = self._output or get_config()["transform_output"]
        return table.backend if output == "default" else output

    def __sklearn_clone__(self) -> Self:
        # A query of Spark or DuckDB cannot be copied, and need not be: it never changes.
        shared = _from_libraries(self.get_params(deep=False), "pyspark", "duckdb")
        rest = shallow_copy(self, **dict.fromkeys(shared)) if shared else self
        twin = super(TableTransformer, rest).__sklearn_clone__()
        twin.__dict__.update(shared)
        return twin.set_output(transform=self._output)

    def _stored_attributes(self) -> dict[str, Any]:
        attributes = super()._stored_attributes()
        queries = _from_libraries(attributes, "duckdb")  # they need their connection
        return attributes | {name: collected(query, name) for name, query in queries.items()}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.sparse = tags.input_tags.string = tags.input_tags.categorical = True
        tags.transformer_tags.preserves_dtype = []
        return tags


def _from_libraries(values: dict[str, Any], *libraries: str) -> dict[str, Any]:
    return {n: v for n, v in values.items() if type(v).__module__.lstrip("_").startswith(libraries)}
