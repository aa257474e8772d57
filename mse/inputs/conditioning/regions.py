"""The rules and objectives that are usual where an assessment came from."""

from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import ratio
from mse.inputs.formats.assessed_stock import AssessedStock

from .curves import expected_recruits, fitted, per_recruit

Tables = dict[str, Any]
_ASSESSED = {"assessment": {"kind": "shortcut", "sigma": 0.2, "autocorrelation": 0.5}, "lag": 1}
_ASSESSED |= {"observation": {"perfect": True}}
_STABLE = {"label": "Stable catch", "statistic": "aav", "max": 0.2}
COMMENTS = {
    (
        "model",
        "stated_points",
    ): "placeholders: the curve's bend or the lowest SSB; 1.4 times it; F_MSY, at most Flim/1.4",
    ("procedures", "ices_msy"): "ICES' advice rule. Put the stock's official reference points in model.stated_points.",
    ("procedures", "ices_spr40"): "The same rule at F40%. The error of `shortcut` stands in for an assessment's.",
    ("procedures", "abc"): "75% of the overfishing rate. The error of `shortcut` stands in for an assessment's.",
    ("procedures", "abc_ramp"): "The same, with F falling once SSB is under its target.",
    ("procedures", "AvC"): "Three of openMSE's procedures, at its usual interval.",
    ("objectives", "precautionary"): "ICES: at most a 5% risk of SSB below b_lim in any of the last 20 years.",
    ("objectives", "no_overfishing"): "US National Standard 1: F above its limit at most half the time.",
    ("objectives", "not_overfished"): "SSB under half its target at most 10% of the last 20 years.",
}


class Customs(NamedTuple):
    """Keys for the model, and the procedures and objectives that need them."""

    model: Tables
    procedures: Tables
    objectives: Tables


def _capped_f_msy(stock: AssessedStock, b_lim: float) -> float:
    """The deterministic F_MSY, or Fpa if that is lower. Flim leaves an SSB of `b_lim` at equilibrium.

    Fpa = Flim exp(-1.645 sigma) (ICES 2017), which is Flim / 1.4 for an assumed sigma of 0.2.
    """
    rates = np.linspace(3.0, 0.0, 1501)
    spawners, landings = per_recruit(stock, rates)
    ssb = np.append(np.geomspace(1e-3, 1e2, 2000) * stock.ssb.max(), b_lim)
    recruits = expected_recruits(stock, ssb)
    f = np.interp(ratio(ssb, recruits, np.inf), spawners, rates)
    f_msy = f[np.argmax(recruits * np.interp(f, rates[::-1], landings[::-1]))]
    return float(min(f_msy, f[-1] / 1.4 or np.inf))  # no F at all may reach b_lim


def customs(stock: AssessedStock) -> Customs | None:
    """None where the region is not known."""
    later = {"years": "last 20"}
    if stock.region == "ices":
        bend = max(fitted([stock], "segmented")[0].b or 0.0, stock.ssb.min())
        limit = bend if bend < 0.8 * stock.ssb.max() else stock.ssb.min()  # a bend beyond the data says nothing
        points = {"b_lim": float(f"{limit:.3g}"), "b_trigger": float(f"{1.4 * limit:.3g}")}
        points["f_target"] = float(f"{_capped_f_msy(stock, limit):.3g}")
        rates = {"ices_msy": "f_target", "ices_spr40": "f_spr40"}
        rules: Tables = {name: {"rule": {"kind": "ices", "f": f}} for name, f in rates.items()}
        safe = {"label": "Precautionary", "statistic": "prob3_ssb/b_lim_below_1", "max": 0.05, **later}
        return Customs(
            {"stated_points": points, "reference_points": ["f_spr40"]},
            {name: rule | _ASSESSED | {"tac_counts": "dead_catch"} for name, rule in rules.items()},
            {"precautionary": safe, "steady": _STABLE},
        )
    if stock.region == "openmse":
        rules = {name: {"kind": name, "interval": 4} for name in ("AvC", "Itarget1", "Islope1")}
        p50 = {"label": "Under half of SSB at MSY", "statistic": "prob_ssb/ssb_msy_below_0.5", "max": 0.2}
        pnof = {"label": "Overfishing", "statistic": "prob_f/f_msy_above_1", "max": 0.5}
        return Customs({}, rules, {"half_of_ssb_msy": p50, "below_f_msy": pnof, "steady": _STABLE})
    if stock.region not in ("us_northeast", "us_southeast"):
        return None
    point = "msy" if stock.region == "us_southeast" and "f_msy" in stock.points else "spr40"
    rule: Tables = {"kind": "f_ramp", "f": f"f_{point}", "multiplier": 0.75}
    rules = {"abc": {"rule": rule}, "abc_ramp": {"rule": rule | {"trigger": f"ssb_{point}"}}}
    overfishing = {"label": "No overfishing", "statistic": f"prob_f/f_{point}_above_1", "max": 0.5}
    overfished = {"label": "Not overfished", "statistic": f"prob_ssb/ssb_{point}_below_0.5", "max": 0.1, **later}
    return Customs(
        {"reference_points": ["f_spr40"]},
        {name: rule | _ASSESSED | {"interval": 3} for name, rule in rules.items()},
        {"no_overfishing": overfishing, "not_overfished": overfished, "steady": _STABLE},
    )
