"""Tables coming in: a pandas frame, a dict of columns, or a list of records."""

import difflib
import sys
from array import array
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeGuard

from . import _native
from ._arguments import is_bool, is_pandas, name, spelling, wrong_type
from ._errors import InvalidQueryError, PgmWarning

if TYPE_CHECKING:
    import pandas

Columns: TypeAlias = Mapping[Any, Iterable[Any]]
Records: TypeAlias = Sequence[Mapping[Any, Any]]
AnyTable: TypeAlias = "pandas.DataFrame | Columns | Records"
Scores: TypeAlias = "pandas.DataFrame | dict[Any, list[Any]] | list[dict[Any, Any]]"
Coded: TypeAlias = tuple[str, list[str | None] | None, bytes]

_MOST_NAMED = 10
# `pandas.read_csv` reads these as missing unless it is told not to.
_READ_AS_MISSING = frozenset(["None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "<NA>", "#N/A"])


@dataclass(frozen=True)
class Table:
    """A table's columns, each a pandas series or a list."""

    form: Literal["frame", "columns", "records"]
    rows: int
    header: list[Any]
    columns: list[Any]
    index: Any = None


def _is_frame(table: object) -> "TypeGuard[pandas.DataFrame]":
    return is_pandas(table, "DataFrame")


def _paired(table: Columns) -> tuple[list[list[Any]], Any]:
    """Each column as a list, with every series in the order of the first, and the index of that one."""
    columns = {key: list(cells) for key, cells in table.items()}
    series: dict[Any, Any] = {key: cells for key, cells in table.items() if is_pandas(cells, "Series")}
    first = next(iter(series), None)
    index: Any = series[first].index if series else None
    for key, cells in series.items():
        if (own := cells.index).equals(index):
            continue
        # A list could go with the order of either series.
        can_pair = len(series) == len(table) and own.is_unique and index.is_unique and len(own) == len(index)
        if not can_pair or (order := own.get_indexer(index)).min() < 0:
            raise InvalidQueryError(
                f"the columns {first!r} and {key!r} have different indexes, so their rows cannot be paired; "
                "join them in a DataFrame, or pass lists to go by position"
            )
        columns[key] = [columns[key][at] for at in order]
    return list(columns.values()), index


def read(table: object) -> Table:
    columns: list[Any]
    if _is_frame(table):
        columns = [column for _, column in table.items()]
        return Table("frame", len(table), list(table.columns), columns, table.index)
    if isinstance(table, Mapping):
        for key, cells in table.items():
            is_other = isinstance(cells, str | bytes | Mapping | set | frozenset) or _is_frame(cells)
            if is_other or not isinstance(cells, Iterable):
                raise wrong_type(f"the column {key!r}", "a list", cells)
        columns, index = _paired(table)
        for key, cells in zip(table, columns, strict=True):
            if len(cells) != len(columns[0]):
                first = f"{next(iter(table))!r} has {len(columns[0])}"
                raise InvalidQueryError(f"the column {key!r} has {len(cells)} rows, but {first}")
        return Table("columns", len(columns[0]) if columns else 0, list(table), columns, index)
    if isinstance(table, Sequence) and not isinstance(table, str | bytes):
        for record in table:
            if not isinstance(record, Mapping):
                raise wrong_type("each row", "a dict", record)
        header = list(dict.fromkeys(key for record in table for key in record))
        return Table("records", len(table), header, [[record.get(key) for record in table] for key in header])
    raise wrong_type("a table", "a pandas DataFrame, a dict of lists or a list of dicts", table)


@dataclass(frozen=True)
class Matched:
    """The variable of each column that has one, by position, and a warning of the other columns."""

    variables: dict[int, str]
    others: list[int]
    warnings: list[PgmWarning]


def _spelt(keys: Iterable[Any]) -> dict[int, str]:
    """The keys that could be a variable's name, by position."""
    return {
        at: name(key) for at, key in enumerate(keys) if isinstance(key, str | Integral) and not is_bool(key)
    }


def match(model: _native.Model, header: Sequence[Any]) -> Matched:
    """As in a CSV, a column with a variable's exact name comes before one that is spelt otherwise."""
    spelt = _spelt(header)
    owners: dict[str, int] = {}
    found = {at: variable for at, key in spelt.items() if (variable := model.find(key)) is not None}
    for at in sorted(found, key=lambda at: found[at] != spelt[at]):
        first = owners.setdefault(found[at], at)
        if first != at and not spelt[first] == found[at] != spelt[at]:
            raise InvalidQueryError(
                f"the columns {header[first]!r} and {header[at]!r} are both {found[at]!r}"
            )
    variables = dict(sorted((at, variable) for variable, at in owners.items()))
    others = [at for at in range(len(header)) if at not in variables]
    if not others:
        return Matched(variables, others, [])
    free, shown = [variable for variable in model.variables() if variable not in owners], []
    for at in others[:_MOST_NAMED]:
        near = difflib.get_close_matches(str(header[at]), free, 1, 0.75)
        shown.append(repr(header[at]) + (f" (did you mean {near[0]!r}?)" if near else ""))
    more = f" and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
    message = f"these columns match no variable, so they are not evidence: {', '.join(shown)}{more}"
    return Matched(variables, others, [PgmWarning(message)])


def _label(cell: object, is_numeric: bool) -> str | None:
    """A cell's text, or None for a gap."""
    if type(cell) is str or cell is None:
        return cell
    loaded = sys.modules.get("pandas")
    if loaded and (cell is loaded.NA or cell is loaded.NaT):
        return None
    if (spelt := spelling(cell)) is None:
        # No state is called this, so the row is marked as invalid.
        return f"<{type(cell).__name__} {cell!r}>"
    if cell != cell:
        return None
    # A narrow float prints with fewer digits than its value has.
    return repr(float(cell)) if is_numeric and isinstance(cell, Real) and "." in spelt else spelt


def _code_list(cells: list[Any], is_numeric: bool) -> tuple[list[str | None], bytes]:
    # Cells of other types cannot be keys as they are, since True == 1 and NaN != NaN.
    if not set(map(type, cells)) <= {str, type(None)}:
        cells = [_label(cell, is_numeric) for cell in cells]
    codes = {label: code for code, label in enumerate(dict.fromkeys(cells))}
    return list(codes), array("i", map(codes.__getitem__, cells)).tobytes()


def _code_series(
    cells: "pandas.Series[Any]", is_numeric: bool
) -> tuple[list[str | None] | None, bytes, bool]:
    import pandas

    if is_numeric and cells.dtype.kind in "fiu":
        return None, cells.to_numpy("float64", na_value=float("nan")).tobytes(), False
    is_object = cells.dtype == object and pandas.api.types.infer_dtype(cells) not in ("string", "boolean")
    # Arrow cannot factorize all of its types, nor turn a `string_view` into NumPy's.
    is_arrow = isinstance(cells.dtype, pandas.ArrowDtype) and cells.dtype.kind == "O"
    if not is_object:
        with suppress(NotImplementedError):
            codes, distinct = pandas.factorize(cells)
            labels = [_label(cell, is_numeric) for cell in (distinct if is_arrow else distinct.to_numpy())]
            return labels, codes.astype("int32").tobytes(), bool((codes < 0).any())
    labels, data = _code_list(cells.tolist(), is_numeric)
    return labels, data, None in labels


def _left_in_index(model: _native.Model, table: Table, matched: Matched) -> list[PgmWarning]:
    """The index may hold what must not count, such as the true class, so this only warns."""
    levels = _spelt([] if table.index is None else table.index.names).values()
    variables = dict.fromkeys(model.find(level) for level in levels)
    return [
        PgmWarning(f"{variable!r} is in the index, so it is not evidence; reset_index() makes it a column")
        for variable in variables
        if variable is not None and variable not in matched.variables.values()
    ]


def code(model: _native.Model, table: Table, matched: Matched) -> tuple[list[Coded], list[PgmWarning]]:
    """The columns that are evidence, as the engine takes them."""
    coded, warnings = [], _left_in_index(model, table, matched)
    for at, variable in matched.variables.items():
        cells, states = table.columns[at], model.states(variable)
        labels: list[str | None] | None
        if table.form == "frame":
            labels, data, has_gaps = _code_series(cells, not states)
            lost = sorted(_READ_AS_MISSING.intersection(states).difference(labels or ())) if has_gaps else []
            if lost:
                message = (
                    f"the column {variable!r} has gaps but never the state {lost[0]!r}, which "
                    "pandas.read_csv turns into a gap; if it did, pass it keep_default_na=False"
                )
                warnings.append(PgmWarning(message))
        else:
            labels, data = _code_list(cells, not states)
        if labels and "" not in states:
            labels = [label or None for label in labels]
        coded.append((variable, labels, data))
    return coded, warnings


def records(model: _native.Model, table: Table) -> tuple[list[dict[str, Any]], list[PgmWarning]]:
    """The evidence of each row."""
    matched = match(model, table.header)
    coded, warnings = code(model, table, matched)
    rows: list[dict[str, Any]] = [{} for _ in range(table.rows)]
    for variable, labels, data in coded:
        if labels is None:
            cells = [repr(value) if value == value else None for value in array("d", data)]
        else:
            cells = [labels[at] if at >= 0 else None for at in array("i", data)]
        for row, cell in zip(rows, cells, strict=True):
            if cell is not None:
                row[variable] = cell
    return rows, matched.warnings + warnings
