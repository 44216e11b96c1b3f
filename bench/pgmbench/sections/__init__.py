"""The sections of the benchmark. To add one, list it here and give it markers in docs/performance.md."""

from collections.abc import Callable

from ..bench import Bench
from ..report import Result
from . import (
    accuracy,
    batch,
    continuous,
    diagnosis,
    exact,
    filtering,
    fit,
    gaussian,
    gibbs,
    honesty,
    limits,
    python,
    repeated,
    scaling,
    threads,
    weighting,
)

SECTIONS: dict[str, Callable[[Bench], Result]] = {
    "weighting": weighting.measure,
    "gibbs": gibbs.measure,
    "continuous": continuous.measure,
    "exact": exact.measure,
    "diagnosis": diagnosis.measure,
    "gaussian": gaussian.measure,
    "batch": batch.measure,
    "python": python.measure,
    "filter": filtering.measure,
    "fit": fit.measure,
    "threads": threads.measure,
    "repeated": repeated.measure,
    "accuracy": accuracy.measure,
    "honesty": honesty.measure,
    "scaling": scaling.measure,
    "limits": limits.measure,
}
