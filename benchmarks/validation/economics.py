"""Economic targets of one stock: Pascoe and Hillary (2016), and the proxies and cost models of Zhou et al. (2013)."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.economics import mey, vessel_costs
from mse.science.economics.equilibrium import mey_depletion
from mse.science.economics.target import Target

from . import Row, absolute, relative

TITLE = "Economic targets: hyperstability, proxies and vessel costs"
NOTES = """
Sources: Pascoe and Hillary (2016), and Zhou et al. (2013), FRDC 2010/044. The first gives its results only as figures,
so the check is against its closed forms and a separate solution of its equations. The second's simulation is repeated
with fresh draws: 10,000 as published, and a million for the means and quartiles. The cost share that decides which sets
are kept, and each set's target, are those of `mse mey`; the count of negative sets tests only the draws. The stopping
rule of the regression tree, and the percentile that stands for the lowest ratio, were chosen to match. The coefficients
of Table 6-10 do not follow from the experiment as described; only their signs agree. The vessel surveys are not
published, so the cost regressions are inputs, and only their arithmetic is checked; section 6.3.2 is a look-up.
"""

GRID = Path(__file__).parents[2] / "tests" / "science" / "economics" / "data" / "hyperstability.csv"
DRAWS = {"r": (1.4, 0.4), "q": (0.004, 0.001), "k": (1000, 400), "c": (15, 6), "p": (10, 4), "d": (0.1, 0.04)}


def draw(count: int, seed: int) -> tuple[pd.DataFrame, int]:
    """The sets kept, with their cost share s and B_MEY/B_MSY at 5%; and how many had a negative value."""
    rng = np.random.default_rng(seed)
    sets = pd.DataFrame({name: rng.normal(*moments, count) for name, moments in DRAWS.items()})
    negative = (sets < 0).any(axis=1)
    sets = sets[~negative]
    target = Target.model_construct(cost_per_effort=sets.c.to_numpy(), price=sets.p.to_numpy(), k=sets.k.to_numpy())
    sets = sets.assign(s=target.solve(q=sets.q.to_numpy())["cost_share"]).query("s <= 1")
    return sets.assign(ratio=2 * mey_depletion(sets.s / 2, delta=0.05 / sets.r)), int(negative.sum())


def tree(x: np.ndarray, y: np.ndarray, least: float) -> tuple[list[float], float]:
    """The splits of a least-squares tree on sorted x, each removing more than `least`, and its sum of squares."""
    left, centred = np.arange(1, len(y)), y - y.mean()
    gains = np.cumsum(centred)[:-1] ** 2 * len(y) / (left * (len(y) - left))
    if gains.max() <= least:
        return [], float(centred @ centred)
    at = gains.argmax() + 1
    (low, below), (high, above) = tree(x[:at], y[:at], least), tree(x[at:], y[at:], least)
    return [*low, float(x[at - 1 : at + 1].mean()), *high], below + above


def proxy_rows() -> list[Row]:
    """The simulation of section 5.3."""
    (sets, negative), many = draw(10_000, 2013), draw(1_000_000, 2014)[0]
    rows = [
        absolute("Sets with a negative value", 250, negative, 55, "check"),
        absolute("Sets kept", 5897, len(sets), 200, "reproduced"),
    ]
    for name, mean in {"r": 1.4, "k": 1142, "c": 13.32, "p": 11.51, "d": 0.101}.items():
        rows.append(relative(f"Table 5-7: mean of {name}", mean, many[name].mean(), 0.01, "reproduced"))
    quartiles = {"k": (901, 1126, 1365), "c": (9.517, 13.15, 17.03), "p": (9.017, 11.4, 13.86)}
    for name, published in quartiles.items():
        gap = np.abs(many[name].quantile([0.25, 0.5, 0.75]).to_numpy() / published - 1).max()
        rows.append(
            absolute(
                f"Table 5-7: largest relative gap in the quartiles of {name}",
                0,
                gap,
                0.01 if name == "k" else 0.02,
                "reproduced",
            )
        )
    for low, high, effort in (
        (0.45, 0.55, 0.77),
        (0.55, 0.65, 0.72),
        (0.65, 0.75, 0.67),
        (0.75, 0.85, 0.62),
        (0.85, 1, 0.55),
    ):
        ours = 2 - sets.ratio[sets.s.between(low, high)].mean()
        rows.append(
            absolute(f"Table 6-12: E_MEY/E_MSY for a cost share of {low} to {high}", effort, ours, 0.006, "reproduced")
        )
    ordered = sets.sort_values("s")
    splits, squares = tree(ordered.s.to_numpy(), ordered.ratio.to_numpy(), 0.01 * sets.ratio.var() * (len(sets) - 1))
    deviance = squares / (len(sets) - len(splits) - 1)
    x = np.column_stack([np.ones(len(sets)), sets[list(DRAWS)]])
    slopes = np.linalg.lstsq(x, 2 * mey_depletion(sets.s / 2, delta=sets.d / sets.r))[0]
    signs = int((np.sign(slopes) == [1, 1, -1, -1, 1, -1, -1]).sum())
    return [
        *rows,
        absolute(
            "Appendix 5: mean B_MEY/B_MSY for 0.773 to 0.877",
            1.396,
            sets.ratio[sets.s.between(0.773, 0.877)].mean(),
            0.003,
            "reproduced",
        ),
        absolute("Appendix 5: the tree's last split but one", 0.773, splits[-2], 0.02, "approximate"),
        absolute("Appendix 5: the tree's last split", 0.877, splits[-1], 0.02, "approximate"),
        Row(
            "The tree's residual mean deviance",
            0.0004726,
            deviance,
            "0.0003 to 0.0007",
            3e-4 <= deviance <= 7e-4,
            "approximate",
        ),
        absolute(
            "Appendix 5: lowest B_MEY/B_MSY (0.1th percentile)", 0.95, many.ratio.quantile(0.001), 0.02, "approximate"
        ),
        absolute("Appendix 5: highest B_MEY/B_MSY", 1.5, sets.ratio.max(), 0.02, "reproduced"),
        Row("Table 6-10: coefficients with the published sign", 7, signs, "all", signs == 7, "approximate"),
        relative("Table 6-10: coefficient of q", -128.5, slopes[2], 0.1, "not reproduced"),
    ]


def rows() -> list[Row]:
    grid = pd.read_csv(GRID, comment="#")
    ours = [mey(curve=row.model, theta=row.theta, alpha=row.alpha)["depletion_mey"] for row in grid.itertuples()]
    trawler = {"gear": "trawl_fish", "length": 20, "price": 4, "days": 150, "age": 25, "catch": 200_000}
    costs = vessel_costs(**trawler)
    worked = {"fuel": 138_713, "other": 10_261, "repairs": 97_933, "fixed": 69_075, "capital": 432_936}
    example = mey(gear="trawl_fish", length=22, price=20)
    return [
        absolute("Largest gap in 70 values of B_MEY/K", 0, np.abs(ours - grid.b_mey_over_k).max(), 1e-6, "check"),
        absolute("Equation 9: Schaefer B_MEY/K at theta 0.3", 0.65, mey(theta=0.3)["depletion_mey"], 1e-6, "check"),
        absolute(
            "Equation 12: Fox B_MEY/B_MSY at alpha 0",
            1,
            mey(curve="fox", theta=0.7, alpha=0)["b_mey_over_b_msy"],
            1e-6,
            "check",
        ),
        *proxy_rows(),
        absolute("Section 6.3.2: a large trawler's cost share", 0.77, example["cost_share"], 1e-9, "check"),
        absolute("Section 6.3.2: its B_MEY/B_MSY", 1.38, example["b_mey_over_b_msy"], 1e-9, "check"),
        *(absolute(f"A 20 m trawler: {item}, AUD", value, costs[item], 0.5, "check") for item, value in worked.items()),
    ]
