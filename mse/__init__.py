"""Management strategy evaluation for fisheries.

The names in `__all__`, with those of `mse.plot` and `mse.economics`, are the public surface. They are imported on first
use, so that `import mse` is instant.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from .base.version import __version__ as __version__

# Started in a clone, Python finds this folder first; the installed copy then supplies the three mapped packages.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .api.assessing import assess as assess
    from .api.bundled import available as available
    from .api.bundled import new as new
    from .api.checking import check as check
    from .api.conditioning import condition as condition
    from .api.economic_target import mey as mey
    from .api.reading import data as data
    from .api.reference_points import reference_points as reference_points
    from .api.running import run as run
    from .api.stochastic_points import stochastic_reference_points as stochastic_reference_points
    from .base.errors import InputError as InputError
    from .base.errors import MissingData as MissingData
    from .base.errors import ProcedureError as ProcedureError
    from .inputs.columns.stocks import read_data as read_data
    from .inputs.logbooks.api import standardise as standardise
    from .outputs.advising.api import advise as advise
    from .outputs.export.api import export as export
    from .outputs.report.writing import write_report as write_report
    from .outputs.statistics.base import Statistic as Statistic
    from .outputs.statistics.summary import summarise as summarise
    from .outputs.tuning.api import tune as tune
    from .outputs.tuning.optimisation import optimise as optimise
    from .science.contracts.advice import Advice as Advice
    from .science.contracts.assessment import Assessment as Assessment
    from .science.contracts.assessment import Composed as Composed
    from .science.contracts.assessment import Estimate as Estimate
    from .science.contracts.assessment import Rule as Rule
    from .science.contracts.data import Data as Data
    from .science.contracts.data import Season as Season
    from .science.contracts.external import ExternalProcedure as ExternalProcedure
    from .science.contracts.procedure import Procedure as Procedure
    from .science.contracts.procedure import ReplicateProcedure as ReplicateProcedure

_HOMES = {
    "Advice": "science.contracts.advice",
    "Assessment": "science.contracts.assessment",
    "Composed": "science.contracts.assessment",
    "Data": "science.contracts.data",
    "Estimate": "science.contracts.assessment",
    "ExternalProcedure": "science.contracts.external",
    "InputError": "base.errors",
    "MissingData": "base.errors",
    "Procedure": "science.contracts.procedure",
    "ProcedureError": "base.errors",
    "ReplicateProcedure": "science.contracts.procedure",
    "Rule": "science.contracts.assessment",
    "Season": "science.contracts.data",
    "Statistic": "outputs.statistics.base",
    "advise": "outputs.advising.api",
    "assess": "api.assessing",
    "available": "api.bundled",
    "check": "api.checking",
    "condition": "api.conditioning",
    "data": "api.reading",
    "export": "outputs.export.api",
    "mey": "api.economic_target",
    "new": "api.bundled",
    "optimise": "outputs.tuning.optimisation",
    "read_data": "inputs.columns.stocks",
    "reference_points": "api.reference_points",
    "run": "api.running",
    "standardise": "inputs.logbooks.api",
    "stochastic_reference_points": "api.stochastic_points",
    "summarise": "outputs.statistics.summary",
    "tune": "outputs.tuning.api",
    "write_report": "outputs.report.writing",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in ("plot", "economics"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'mse' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "economics", "plot"])
