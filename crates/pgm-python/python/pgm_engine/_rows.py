"""Scoring the rows of a table, as cases or as steps."""

from array import array
from collections.abc import Mapping, Sequence
from typing import Any

from . import _frames, _native, _tables
from ._arguments import question
from ._errors import Error, NoAnswerError, PgmWarning, UnreliableWarning, UnsupportedError
from ._tables import Table

_FAILURES = {"impossible": "impossible", "invalid": "invalid", "no-answer": "not answered within the limits"}


def _row_warnings(counts: Mapping[str, int], first_error: Error | None) -> list[PgmWarning]:
    rows, found = sum(counts.values()), []
    if failures := [f"{counts[status]:,} {what}" for status, what in _FAILURES.items() if counts[status]]:
        message = f"of {rows:,} rows, {', '.join(failures)}; see the column status. The first: {first_error}"
        found.append(PgmWarning(message))
    if counts["unreliable"]:
        message = f"of {rows:,} rows, {counts['unreliable']:,} unreliable; see the columns status and message"
        found.append(UnreliableWarning(message))
    return found


class Scorer:
    """A query that is compiled for one header, and that any number of threads may share."""

    def __init__(self, model: _native.Model, asked: Mapping[str, Any], header: Sequence[Any]) -> None:
        self.model, self.asked = model, asked
        self.matched = _tables.match(model, header)
        self.batch = question(model, asked).batch(list(self.matched.variables.values()))
        self.warnings = [*self.matched.warnings, *map(PgmWarning, self.batch.warnings())]

    def score(self, table: Table, *, is_whole: bool) -> tuple[_tables.Scores, list[PgmWarning]]:
        """The scores and their warnings. A table that `is_whole` fails if the method can answer no row."""
        coded, warnings = _tables.code(self.model, table, self.matched)
        columns, statuses, first_error = self.batch.score(table.rows, coded)
        counts = dict(statuses)
        is_refusal = isinstance(first_error, UnsupportedError | NoAnswerError)
        if is_whole and first_error and is_refusal and not counts["ok"] + counts["unreliable"]:
            raise first_error
        warnings += _row_warnings(counts, first_error)
        return _frames.beside(table, self.matched.others, columns), warnings


def follow(model: _native.Model, asked: Mapping[str, Any], table: Table) -> tuple[Any, list[PgmWarning]]:
    """Filters a table that has a row for each step."""
    matched = _tables.match(model, table.header)
    coded, warnings = _tables.code(model, table, matched)
    columns, statuses, _ = question(model, asked).filter_table(table.rows, coded)
    step: _frames.Column = ("step", "int", [], bytearray(array("d", range(1, table.rows + 1))))
    warnings = matched.warnings + warnings + _row_warnings(dict(statuses), None)
    return _frames.beside(table, matched.others, [step, *columns]), warnings
