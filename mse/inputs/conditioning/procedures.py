"""The procedures and objectives that a conditioned scenario starts with."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .contract import Conditioned

YEARS = 30
_LIMITS = {"max_change": 0.2}
OBJECTIVES = {
    "safe": {"label": "Safe stock", "statistic": "q05_final_depletion", "min": 0.2},
    "green": {"label": "Sustainable fishing", "statistic": "kobe_green", "min": 0.6},
    "stable": {"label": "Stable catch", "statistic": "aav", "max": 0.15},
}
COMMENTS = {
    ("procedures",): "Starting points, not recommendations: `mse list` has more, and `mse tune` sets their parameters.",
    ("procedures", "status_quo"): "The last catch, for ever.",
    ("procedures", "two_thirds"): "Two thirds of the last catch, for ever.",
    ("procedures", "gradient"): "Follow the recent slope of the index.",
    ("procedures", "target"): "Steer the index to a target. Both targets are fixed numbers from the fit.",
    ("procedures", "target", "rule"): "the index at about 1.2 SSB_MSY, and 85% of MSY",
    ("procedures", "production"): "Refit a production model every third year, and cut the rate below 40% of unfished.",
    ("procedures", "yardstick"): "What a manager who knew the truth could do; it cannot give real advice.",
    ("objectives",): 'Placeholders for the fishery\'s own. Add years = "last 10" to leave time for rebuilding.',
    ("objectives", "safe"): "At most a 5% risk of ending below 20% of the unfished stock.",
    ("objectives", "green"): "Above SSB_MSY and below F_MSY at least 60% of the time.",
    ("objectives", "stable"): "The catch changes by at most 15% a year on average.",
}


def _round(value: float) -> float:
    return float(f"{value:.4g}")


def guiding_index(fits: Sequence[Conditioned]) -> str | None:
    """Of the indices that carry on in every scenario, the one that says most in a year about what is fished."""
    noise = {}
    for name in fits[0].indices:
        found = [fit.indices[name] for fit in fits if name in fit.indices and fit.indices[name].every]
        if len(found) == len(fits):
            # A short series understates its own error.
            errors = [i.sigma**2 * (i.every or 1) * (1 + 5 / max((i.observed > 0).sum(), 1)) for i in found]
            # An index of one area answers only to the catch that is taken there.
            noise[name] = max(errors) / max(min(i.catch_share for i in found), 1e-3) ** 2
    return min(noise, key=lambda name: noise[name], default=None)


def _targets(fit: Conditioned, index: str) -> tuple[float, float]:
    """The index at 1.2 SSB_MSY, by its recent ratio to SSB; and MSY."""
    per_ssb = fit.indices[index].expected / np.median(fit.ssb, axis=1)
    level = per_ssb[np.isfinite(per_ssb)][-5:].mean() * 1.2 * np.median(fit.points["ssb_msy"])
    return float(level), float(np.median(fit.points["msy"]))


def _shared(each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return dict(each[0]) if all(one == each[0] for one in each) else {}


def starting_objectives(fits: Sequence[Conditioned]) -> dict[str, Any]:
    """Those of the fits' region, or else general ones."""
    return _shared([fit.objectives for fit in fits]) or OBJECTIVES


def starting_procedures(fits: Sequence[Conditioned]) -> dict[str, Any]:
    """A constant catch, whichever feedback rules the data allow, and perfect knowledge."""
    found: dict[str, Any] = {"status_quo": {"kind": "schedule", "tac": 1.0, "relative": True}}
    if (index := guiding_index(fits)) is None:
        found["two_thirds"] = {"kind": "schedule", "tac": 0.67, "relative": True}
    else:
        every = max(fit.indices[index].every or 1 for fit in fits)
        timing = {"interval": every} if every > 1 else {}
        window = min(5 if every == 1 else 3 * every, *(len(fit.years) for fit in fits))
        found["gradient"] = {
            "kind": "cpue_gradient",
            "index": index,
            "alpha": 1.5,
            "window": window,
            **timing,
            **_LIMITS,
        }
        if all(fit.points.keys() >= {"msy", "ssb_msy"} for fit in fits):
            level, msy = np.average(
                [_targets(fit, index) for fit in fits], axis=0, weights=[fit.weight for fit in fits]
            )
            rule = {"kind": "cpue_target", "index": index, "target": _round(level), "target_catch": _round(0.85 * msy)}
            rule |= {"limit": 0.2, "window": max(3, 2 * every)}
            found["target"] = {"rule": rule, **timing, "max_increase": 0.2, "max_decrease": 0.3, "max_tac": _round(msy)}
        if all(fit.tables["model"]["kind"] == "biomass" for fit in fits):
            rule = {"kind": "hockey_stick", "multiplier": 0.8, "limit": 0.1, "breakpoint": 0.4}
            assessment = {"kind": "production", "index": list(fits[0].indices)}
            found["production"] = {"assessment": assessment, "rule": rule, "interval": 3, "max_change": 0.3}
    found |= _shared([fit.procedures for fit in fits])
    found["yardstick"] = {"kind": "harvest_rate", "multiplier": 0.75, "observation": {"perfect": True}}
    return found
