"""The public functions for costs and economic targets. They are imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .science.economics.hyperstability import estimate_alpha as estimate_alpha
    from .science.economics.target import mey as mey
    from .science.economics.vessels import vessel_costs as vessel_costs
    from .science.economics.welfare import welfare_mey as welfare_mey

_HOMES = {"estimate_alpha": "hyperstability", "mey": "target", "vessel_costs": "vessels", "welfare_mey": "welfare"}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"mse.science.economics.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'mse.economics' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
