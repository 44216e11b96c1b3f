"""The numbers in an answer."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any, TypeVar, overload

from ._errors import UnknownNameError
from ._frames import pandas

if TYPE_CHECKING:
    from pandas import DataFrame, Index

_T = TypeVar("_T")


def _forward(operation: Callable[[Any, Any], _T]) -> Callable[["Estimate", Any], _T]:
    """An operator that works on the value. Another estimate unwraps itself, by its reflected operator."""
    return lambda self, other: operation(self.value, other)


def _reflected(operation: Callable[[Any, Any], _T]) -> Callable[["Estimate", Any], _T]:
    return lambda self, other: operation(other, self.value)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number with its standard error, which is 0 if the number is exact.

    It compares, calculates and rounds as its `value` does, and gives plain numbers with no error. Two
    estimates are equal only if their errors are too, and an estimate is always true.
    """

    value: float
    standard_error: float

    __lt__, __le__ = _forward(operator.lt), _forward(operator.le)
    __gt__, __ge__ = _forward(operator.gt), _forward(operator.ge)
    __add__, __radd__ = _forward(operator.add), _reflected(operator.add)
    __sub__, __rsub__ = _forward(operator.sub), _reflected(operator.sub)
    __mul__, __rmul__ = _forward(operator.mul), _reflected(operator.mul)
    __truediv__, __rtruediv__ = _forward(operator.truediv), _reflected(operator.truediv)
    __floordiv__, __rfloordiv__ = _forward(operator.floordiv), _reflected(operator.floordiv)
    __mod__, __rmod__ = _forward(operator.mod), _reflected(operator.mod)
    __pow__, __rpow__ = _forward(operator.pow), _reflected(operator.pow)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Estimate):
            return (self.value, self.standard_error) == (other.value, other.standard_error)
        return self.value == other

    def __hash__(self) -> int:
        return hash(self.value)

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    __trunc__ = __int__

    def __neg__(self) -> float:
        return -self.value

    def __pos__(self) -> float:
        return self.value

    def __abs__(self) -> float:
        return abs(self.value)

    @overload
    def __round__(self, digits: None = None) -> int: ...
    @overload
    def __round__(self, digits: int) -> float: ...
    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec or 'z.4f'}} ± {self.standard_error:{spec or '.4f'}}"

    def __str__(self) -> str:
        return format(self)


def _with_errors(
    index: "Index[Any]", probabilities: tuple[float, ...], errors: tuple[float, ...]
) -> "DataFrame":
    columns = {"probability": probabilities, "standard_error": errors}
    frame: DataFrame = pandas("read the attributes").DataFrame(columns, index=index)
    return frame


@dataclass(frozen=True)
class Posterior(Mapping[str, float]):
    """The posterior of a discrete variable. It is also a mapping from each state to its probability."""

    variable: str
    states: tuple[str, ...]
    probabilities: tuple[float, ...]
    standard_errors: tuple[float, ...]

    def __getitem__(self, state: str) -> float:
        if state not in self.states:
            raise UnknownNameError(f"{self.variable!r} has no state {state!r}; its states are {self.states}")
        return self.probabilities[self.states.index(state)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.states)

    def __len__(self) -> int:
        return len(self.states)

    def __repr__(self) -> str:
        numbers = zip(self.states, self.probabilities, self.standard_errors, strict=True)
        shown = (f"{state!r}: {Estimate(p, error) if error else f'{p:.4f}'}" for state, p, error in numbers)
        return f"<Posterior of {self.variable!r}: {', '.join(shown)}>"

    def to_pandas(self) -> "DataFrame":
        """A row for each state."""
        index = pandas("read the attributes").Index(self.states, name=self.variable)
        return _with_errors(index, self.probabilities, self.standard_errors)


@dataclass(frozen=True)
class Histogram:
    """The probabilities of bins of equal width from `low` to `high`. The little beyond them is left out."""

    low: float
    high: float
    probabilities: tuple[float, ...]


@dataclass(frozen=True)
class Summary:
    """The posterior of a numeric variable. `quantiles` maps levels such as 0.05 to values.

    The errors of the sd and the quantiles are `None` only in an answer that was saved without them.
    """

    variable: str
    mean: Estimate
    sd: float
    quantiles: dict[float, float]
    histogram: Histogram | None
    # An older pickle lacks these, and so finds the defaults on the class.
    sd_standard_error: float | None = None
    quantile_standard_errors: dict[float, float] | None = None

    def __repr__(self) -> str:
        return f"<Summary of {self.variable!r}: mean {self.mean:.5g}, sd {self.sd:.5g}>"


@dataclass(frozen=True)
class Joint:
    """The joint posterior of the targets: flat, with the last variable changing fastest."""

    variables: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]
    """The states of each variable."""
    probabilities: tuple[float, ...]
    standard_errors: tuple[float, ...]

    def to_dict(self) -> dict[tuple[str, ...], float]:
        """The probability of each combination of states."""
        return dict(zip(product(*self.states), self.probabilities, strict=True))

    def to_pandas(self) -> "DataFrame":
        """A row for each combination of states."""
        index = pandas("use to_dict()").MultiIndex.from_product(self.states, names=self.variables)
        return _with_errors(index, self.probabilities, self.standard_errors)


@dataclass(frozen=True)
class Covariance:
    """The exact posterior covariances of the targets that are numbers."""

    variables: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]
    """A row and a column for each variable."""

    def to_pandas(self) -> "DataFrame":
        """The matrix, with the variables as its index and its columns."""
        names = list(self.variables)
        frame: DataFrame = pandas("use matrix").DataFrame(list(self.matrix), index=names, columns=names)
        return frame


def posterior(variable: str, fields: Mapping[str, Any]) -> Posterior | Summary:
    """One posterior of a `pgm-result/1`."""
    if "states" in fields:
        return Posterior(
            variable, *(tuple(fields[key]) for key in ("states", "probabilities", "standard_errors"))
        )
    bins, errors = fields.get("histogram"), fields.get("quantile_standard_errors")
    return Summary(
        variable,
        Estimate(fields["mean"], fields["standard_error"]),
        fields["sd"],
        {float(level): value for level, value in fields["quantiles"].items()},
        bins and Histogram(bins["low"], bins["high"], tuple(bins["probabilities"])),
        fields.get("sd_standard_error"),
        errors and {float(level): error for level, error in errors.items()},
    )
