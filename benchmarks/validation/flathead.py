"""Tiger flathead and the CPUE-gradient rule (Zhou et al. 2013)."""

import mse

from . import Row, absolute, relative

TITLE = "Flathead and the CPUE-gradient rule"
NOTES = """
Zhou et al. (2013), section 6.4, Table 6-14 and Figures 6-21 to 6-28: the scenario `flathead-gradient`, means of 1,000
replicates. Depletion when the rule starts is an input, so only the final values are tests, and none is blind. The
report gives two values of unfished biomass and no plus group; we took those that give its MSY. It leaves the gradient's
scale undefined, and does not say that its table holds means; dividing by the four-year mean, and taking means, were
chosen by comparing with these values. The gaps in G12, G13 and G15 are larger than simulation noise and are
unexplained. The report gives no numbers for the ratchet (`flathead-ratchet`), so those rows compare with a separate
implementation.
"""

# Final TAC (t) with its relative tolerance, and final depletion (%) with its tolerance in points.
GRADIENT = {
    "G1": (2000, 0.05, 17.77, 1.1),
    "G2": (2140, 0.05, 21.91, 1.1),
    "G3": (2274, 0.05, 29.53, 1.1),
    "G4": (2287, 0.05, 34.26, 1.1),
    "G5": (2264, 0.05, 38.01, 1.1),
    "G6": (2214, 0.05, 41.85, 1.1),
    "G7": (2027, 0.05, 51.93, 1.1),
    "G8": (1729, 0.05, 61.64, 1.1),
    "G9": (1782, 0.06, None, None),
    "G10": (2283, 0.06, None, None),
    "G11": (2328, 0.06, 31.04, 1.7),
    "G12": (2340, 0.07, 28.3, 1.7),
    "G13": (1653, 0.1, 12.0, 1.7),
    "G14": (2233, 0.06, 45.0, 1.7),
    "G15": (2133, 0.08, 27.27, 1.7),
    "G16": (1458, 0.06, 69.8, 1.7),
}
RATCHET = {
    ("fully_caught", "original"): (2252, 27.2),
    ("shortfall", "original"): (2013, 42.4),
    ("fully_caught", "revised"): (2281, 28.9),
    ("shortfall", "revised"): (2325, 29.6),
}


def rows() -> list[Row]:
    points = mse.reference_points("flathead-gradient").iloc[0]
    found = [
        absolute("MSY, t", 2356, points.msy, 1, "approximate"),
        absolute("Depletion at MSY, %", 32.9, 100 * points.ssb_msy / points.ssb0, 0.3, "approximate"),
    ]
    final = mse.run("flathead-gradient").isel(year=-1, procedure=0).mean("replicate")
    for name, (tac, share, depletion, margin) in GRADIENT.items():
        ours = final.sel(scenario=name)
        found.append(relative(f"{name}: final TAC, t", tac, ours.tac.item(), share, "approximate"))
        if depletion is not None:
            found.append(
                absolute(f"{name}: final depletion, %", depletion, 100 * ours.depletion.item(), margin, "approximate")
            )
    final = mse.run("flathead-ratchet").isel(year=-1).mean("replicate")
    for (scenario, form), (tac, depletion) in RATCHET.items():
        ours, label = (
            final.sel(scenario=scenario, procedure=form),
            f"Ratchet, {form} rule, {scenario.replace('_', ' ')}",
        )
        found.append(relative(f"{label}: final TAC, t", tac, ours.tac.item(), 0.02, "check"))
        found.append(absolute(f"{label}: final depletion, %", depletion, 100 * ours.depletion.item(), 0.8, "check"))
    return found
