"""The tables of a study file as classes. Each checks its arguments at once."""

from surrel.analyses import settings as analysis
from surrel.campaign.settings import QueueSettings, RunSettings, TlsSettings
from surrel.events.failure import FailureTable, StateTable
from surrel.events.life import TimeTable
from surrel.events.observations import ObservedTable
from surrel.refinement.settings import SurrogateSettings
from surrel.schema import Public
from surrel.study.fragility import FragilityTable
from surrel.study.limit_states import LimitStateTable
from surrel.study.responses import ResponseTable
from surrel.study.tables import CalibrateTable, OptimizeTable, ReportTable
from surrel.study.target import TargetTable
from surrel.variables.copulas import DependenceTable
from surrel.variables.tables import FieldTable


class Analysis(Public, analysis.Analysis):
    """A model, and the method that computes it."""


class Failure(Public, FailureTable):
    """When the structure fails: one `g`, or a system of `modes`."""


class LimitState(Public, LimitStateTable):
    """One of several limit states: the keys of `Failure` and of `Target`, and `set`."""


class FuzzyState(Public, StateTable):
    """A fuzzy failure criterion, for `Failure.state`."""


class SurrogateOptions(Public, SurrogateSettings):
    """What stands in for the solver, and how far it is refined."""


class Run(Public, RunSettings):
    """Where the solver runs, and where its runs are kept."""


class Queue(Public, QueueSettings):
    """The jobs to submit, for `Run.slurm` or `Run.pbs`."""


class Tls(Public, TlsSettings):
    """The keys of a running scheduler, for `Run.tls`."""


class Optimize(Public, OptimizeTable):
    """The best design that is still safe enough."""


class Calibrate(Public, CalibrateTable):
    """Fuzzy constants from imprecise measurements."""


class Target(Public, TargetTable):
    """What the structure must reach: `beta`, `pf` or `possibility`."""


class Response(Public, ResponseTable):
    """The `quantiles` of a variable or an output, or the `alphas` of its membership."""


class Fragility(Public, FragilityTable):
    """The probability of each limit state, as a function of an intensity."""


class Report(Public, ReportTable):
    """The heading of the report, and who signs it."""


class Dependence(Public, DependenceTable):
    """A copula of random variables."""


class Observation(Public, ObservedTable):
    """Something that `holds`, or a reading that was `measured`."""


class Time(Public, TimeTable):
    """The life over which the structure must not fail."""


class Field(Public, FieldTable):
    """The points of a random field, and how their values go together."""
