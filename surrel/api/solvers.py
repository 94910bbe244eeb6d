"""The solvers of a study, and their readers, as classes. Each checks its arguments at once."""

from surrel.schema import Public
from surrel.solvers import outputs
from surrel.solvers.kinds import Calculix, Command, External, Function, SolverTable

__all__ = ["Calculix", "Command", "External", "Function", "Message", "Reader", "SolverTable"]


class Reader(Public, outputs.Reader):
    """Where one output of a solver comes from."""


class Message(Public, outputs.Message):
    """Text that a solver writes, for its `error` and `finished`."""
