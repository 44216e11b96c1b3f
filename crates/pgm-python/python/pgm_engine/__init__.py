"""Inference for Bayesian and Markov networks, with error bars that hold.

`load` a network or build a `Model`, and call its `query`, `explain`, `sample`, `batch`, `filter` or `fit`.
The same input and seed give the same numbers as the `pgm` command, on any number of threads.
"""

from . import _native
from ._answer import Answer, Comparison, Difference, load_answer
from ._arguments import Evidence, Finding, Limits, Settings, State
from ._errors import (
    CancelledError,
    Error,
    ImpossibleEvidenceError,
    InvalidNetworkError,
    InvalidQueryError,
    IoError,
    NoAnswerError,
    ParseError,
    PgmWarning,
    TooLargeError,
    UnknownNameError,
    UnreliableWarning,
    UnsupportedError,
)
from ._estimates import Covariance, Estimate, Histogram, Joint, Posterior, Summary
from ._model import Model, load, parse
from ._results import Alternative, Explanation, Filter, Fit, Report
from ._specs import FactorSpec, VariableSpec

__version__ = _native.VERSION

__all__ = [
    "Alternative",
    "Answer",
    "CancelledError",
    "Comparison",
    "Covariance",
    "Difference",
    "Error",
    "Estimate",
    "Evidence",
    "Explanation",
    "FactorSpec",
    "Filter",
    "Finding",
    "Fit",
    "Histogram",
    "ImpossibleEvidenceError",
    "InvalidNetworkError",
    "InvalidQueryError",
    "IoError",
    "Joint",
    "Limits",
    "Model",
    "NoAnswerError",
    "ParseError",
    "PgmWarning",
    "Posterior",
    "Report",
    "Settings",
    "State",
    "Summary",
    "TooLargeError",
    "UnknownNameError",
    "UnreliableWarning",
    "UnsupportedError",
    "VariableSpec",
    "load",
    "load_answer",
    "parse",
]

# Pickles and tracebacks then use the public names, which outlast the layout of the files.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
