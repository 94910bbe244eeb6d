"""Surrel from Python: every public name. The package's top level gives them."""

from surrel.analyses.answers import Answer
from surrel.analyses.equivalent_normal import EquivalentNormalAnswer
from surrel.analyses.fragility import FragilityAnswer
from surrel.analyses.interference import InterferenceAnswer
from surrel.analyses.membership import MembershipAnswer
from surrel.analyses.possibility import PossibilityAnswer
from surrel.api.result import Result
from surrel.api.solvers import Calculix, Command, External, Function, Message, Reader
from surrel.api.study import Study, load
from surrel.api.tables import (
    Analysis,
    Calibrate,
    Dependence,
    Failure,
    Field,
    Fragility,
    FuzzyState,
    LimitState,
    Observation,
    Optimize,
    Queue,
    Report,
    Response,
    Run,
    SurrogateOptions,
    Target,
    Time,
    Tls,
)
from surrel.api.variables import (
    Constant,
    Discrete,
    Evidence,
    Exponential,
    Gamma,
    Gaussian,
    Gumbel,
    Interval,
    Lognormal,
    Measurements,
    Normal,
    Parabolic,
    Scipy,
    Table,
    Trapezoidal,
    Triangular,
    Uniform,
    Variable,
    Weibull,
)
from surrel.campaign import RunsNeeded
from surrel.errors import InputError, SolverError, SurrelError
from surrel.study.responses import ResponseAnswer
from surrel.surrogates.storage import load_surrogate, save_surrogate

__all__ = [
    "Analysis", "Answer", "Calculix", "Calibrate", "Command", "Constant", "Dependence", "Discrete",
    "EquivalentNormalAnswer", "Evidence", "Exponential", "External", "Failure", "Field",
    "Fragility", "FragilityAnswer", "Function", "FuzzyState", "Gamma", "Gaussian", "Gumbel",
    "InputError", "InterferenceAnswer", "Interval", "LimitState", "Lognormal", "Measurements",
    "MembershipAnswer", "Message", "Normal", "Observation", "Optimize", "Parabolic",
    "PossibilityAnswer", "Queue", "Reader", "Report", "Response", "ResponseAnswer", "Result", "Run",
    "RunsNeeded", "Scipy", "SolverError", "Study", "SurrelError", "SurrogateOptions", "Table",
    "Target", "Time", "Tls", "Trapezoidal", "Triangular", "Uniform", "Variable", "Weibull", "load",
    "load_surrogate", "save_surrogate",
]  # fmt: skip
