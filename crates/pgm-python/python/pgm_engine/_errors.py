"""The exceptions, one for each of the engine's kinds of error, and the warnings."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType
from typing import Any


class Error(Exception):
    """Any failure of the engine. `file`, `line` and `column` give its place, if it has one."""

    others: "Sequence[Error]" = ()
    """The further errors that were found in the same input."""

    def __init__(
        self, message: str, file: str | None = None, line: int | None = None, column: int | None = None
    ) -> None:
        super().__init__(message)
        self.message, self.file, self.line, self.column = message, file, line, column

    def __str__(self) -> str:
        return "\n".join(error._placed() for error in (self, *self.others))

    def _placed(self) -> str:
        if self.line is None:
            return self.message if self.file is None else f"{self.file}: {self.message}"
        if self.file is None:
            return f"line {self.line}, column {self.column}: {self.message}"
        return f"{self.file}:{self.line}:{self.column}: {self.message}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message,), self.__dict__


class IoError(Error, OSError):
    """A file could not be read or written."""


class ParseError(Error, ValueError):
    """Input does not follow its format."""


class InvalidNetworkError(Error, ValueError):
    """A network breaks a rule: a cycle, a table of the wrong size, a negative entry."""


class UnknownNameError(Error, KeyError):
    """A variable, state, key or method is not known by that name."""


class InvalidQueryError(Error, ValueError):
    """Evidence or a setting makes no sense."""


class UnsupportedError(Error):
    """The method or format cannot handle this network."""


class TooLargeError(Error):
    """Input or output is larger than a limit."""


class ImpossibleEvidenceError(Error):
    """The evidence is proved to have probability 0."""


class NoAnswerError(Error):
    """There is no answer within the limits on memory, time or samples."""


class CancelledError(Error):
    """The run was cancelled before it had an answer. Ctrl-C itself raises `KeyboardInterrupt`."""


class PgmWarning(UserWarning):
    """Something that was assumed, adjusted or left out."""


class UnreliableWarning(PgmWarning):
    """The numbers may be further off than their error bars say, or a fit had not settled."""


# Python would show it only once for each line of code. This comes after any filter of the user's.
warnings.simplefilter("always", UnreliableWarning, append=True)


def warn(*found: PgmWarning) -> None:
    """Issues warnings at the line that called into the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for warning in found:
        warnings.warn(warning, stacklevel=level)


def warn_of(texts: Iterable[str], reliable: bool = True, told: Iterable[str] = ()) -> None:
    """Issues the warnings of a result, but for those that were `told` when its network was read."""
    old = set(told)
    new = [text for text in texts if text not in old]
    if reliable:
        warn(*map(PgmWarning, new))
    else:
        warn(UnreliableWarning("; ".join(["the result is unreliable", *new])))
