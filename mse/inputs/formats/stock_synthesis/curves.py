"""A report's stock-recruit curve, in terms of steepness."""

import math
import re

from ..assessed_stock import Recruitment
from .text import ReportText

_CURVES = {2: "ricker", 5: "hockey_stick", 7: "survival", 8: "shepherd", 9: "ricker_power"}
_CURVES |= dict.fromkeys((3, 4, 6, 10), "beverton_holt")


def varies(text: ReportText) -> bool:
    """Whether any stock-recruit parameter changes with time."""
    return any(re.match(r"SR_.*(BLK|ENV|DEV|TREND|dev_)", label) for label in text.parameters)


def read_curve(text: ReportText, ssb0: float, notes: list[str]) -> Recruitment:
    """The curve with its parameters at their base values."""
    title = "SPAWN_RECRUIT"
    opening = "\n".join(list(text.lines(title))[:40])
    found = re.search(r"Function:\s*(\d+)|(\d+)\s+# SR_Function", opening)
    function = int(text.number(title, "the stock-recruit function", (found[1] or found[2]) if found else ""))
    if function not in _CURVES:
        raise text.unsupported(f"stock-recruit curve number {function}")
    labels = [label for label in text.parameters if label.startswith("SR_")]
    if len(labels) < 3 or "SR_sigmaR" not in labels:
        raise text.problem("PARAMETERS", "the stock-recruit parameters are missing")
    second, third = map(text.parameter, labels[1:3])
    r0, curve = text.value("DERIVED_QUANTITIES", "Recr_Virgin"), _CURVES[function]
    shape = third if function in (5, 7, 8, 9) else None
    if shape is not None and not (second > 0 and 0 <= shape <= 100 and r0 > 0):
        raise text.problem("PARAMETERS", f"{labels[1]} and {labels[2]} give no stock-recruit curve")
    steepness = second
    match function:
        case 2:  # R / R0 = d exp(beta (1 - d))
            steepness = 0.2 * math.exp(0.8 * min(second, 50.0))
        case 4:
            steepness = 1.0
        case 5:  # the depletion at the bend
            steepness = 0.2 / second
            curve, shape = (curve, shape) if shape else ("segmented", None)
        case 6:
            notes.append(
                "recruitment is not capped at R0 when SSB is above its virgin level, as it is in the assessment"
            )
        case 7:  # the share of the unfished pups' mortality, log(SSB0 / R0), that depends on density
            steepness = 0.2 * math.exp(min(second * math.log(ssb0 / r0) * (1 - 0.2**third), 50.0))
        case 8:  # the parameter's range, 0.2 to 1, stands for the range that the shape allows
            steepness = 0.2 + (second - 0.2) / 0.8 * (0.2 ** (1 - third) - 0.2)
        case 10:  # in terms of alpha and beta
            steepness = text.value(title, "steepness")
    if curve == "beverton_holt" and steepness >= 1:
        curve = "constant"
        notes.append("recruitment is assumed not to fall with SSB, as in the assessment, which understates the risk")
    if varies(text):
        notes.append("the stock-recruit parameters vary with time; the projection uses their base values")
    return Recruitment(
        curve=curve,
        r0=r0,
        steepness=None if curve == "constant" else steepness,
        shape=shape,
        sigma=text.parameter("SR_sigmaR"),
        autocorrelation=text.parameter("SR_autocorr", 0.0),
    )
