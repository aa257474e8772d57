"""Seeded, random, valid scenarios of every model. Each is tiny, has no noise, and ends its history at equilibrium.

To cover a new feature, let a model's function draw it. Weights are multiplied by `unit`, which must draw nothing.
"""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Scenario:
    """The tables of a study, and what the invariants need to know of it. Changes are by dotted key."""

    tables: dict
    settles_in: int
    """Years."""
    noise: dict
    """Changes that make its future random."""
    only_managed: dict = field(default_factory=dict)
    """Changes that leave no fishing outside the limits."""
    split: dict | None = None
    """Changes that split a fleet in two, if the model has fleets."""
    tolerance: float = 1e-3
    """On a state that is only approached, and is not exact."""
    limits: dict = field(default_factory=dict)
    """A procedure's size and bag limits, if the model takes them."""
    bycatch: dict | None = None
    """Changes that add a fleet which lands nothing, if the model can have one."""
    closure: dict | None = None
    """Further changes, after which only the fleets that land nothing fished in the last years of the history."""


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, low, high):
        return float(self.rng.uniform(low, high))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def ogive(self, linf, low, high):
        return {"length50": linf * self(low, high), "width": linf * self(0.02, 0.06)}

    def sizes(self, linf):
        """Size limits that bind, with their compliance."""
        low = linf * self(0.35, 0.55)
        limits = {"min_size": self.pick(low, [low / 2, low]), "implementation": {"compliance": self(0.7, 1)}}
        return limits | self.pick({}, {"max_size": linf * self(0.8, 0.95)})

    def trips(self):
        return {"dispersion": self(0.3, 3), "over_bag": self.pick("released", "not_caught")}


def _life(dice, unit):
    """The keys that the age, length and reef models share."""
    linf, mortality = dice(30, 90), dice(0.35, 0.7)
    return linf, {
        "natural_mortality": mortality,
        "growth": {"linf": linf, "k": mortality / dice(1.0, 1.8), "t0": dice(-0.6, 0)},
        "weight": {"a": 1e-8 * unit, "b": dice(2.8, 3.2)},
        "maturity": dice.ogive(linf, 0.45, 0.65),
        "recruitment": {"curve": dice.pick("beverton_holt", "beverton_holt", "ricker"), "steepness": dice(0.55, 0.85)},
    }


def _spread(dice, model):
    """Areas, steps or both, with fleets that fish in some of them."""
    steps, areas = dice.pick((1, ["north", "south"]), (3, ["all"]), (2, ["north", "south"]))
    model |= {"steps": steps, "areas": areas}
    if len(model["fleets"]) > 1:  # in pulses they could not take a TAC and an effort limit together
        model |= {"fishing": "continuous", "timing": "standard"}
    model["recruitment"]["shares"] = {area: dice(0.5, 2) for area in areas}
    if len(areas) > 1:
        leaving = {"months": [dice(0.05, 0.3) for _ in range(steps)]}
        model["movement"] = {"north": {"south": leaving}, "south": {"north": {"age50": 2, "width": 1, "top": 0.3}}}
    if dice.pick(False, True):
        model["natural_mortality"] = {"months": [model["natural_mortality"] * dice(0.8, 1.2) for _ in range(steps)]}
    for fleet in model["fleets"].values():
        fleet["effort_pattern"] = {area: [dice(0.5, 2) for _ in range(steps)] for area in areas}
        if dice.pick(False, True):
            fleet["selectivity"] = {"months": [fleet["selectivity"] | {"top": dice(0.6, 1)} for _ in range(steps)]}


def age(seed, unit=1.0):
    """Every third has areas or steps."""
    dice = Dice(seed)
    linf, model = _life(dice, unit)
    model |= {"kind": "age", "max_age": dice.pick(6, 9, 14), "sexes": dice.pick(1, 2), "fleets": {}}
    model |= dice.pick(
        {}, {"timing": "zhou"}, {"spawn_time": dice(0, 1)}, *[{"fishing": "continuous", "spawn_time": dice(0, 1)}] * 3
    )
    model["recruitment"]["ssb0"] = 1e4 * unit
    past, only_managed = {}, {}
    for name in "abc"[: dice.pick(1, 2, 3)]:
        fleet = {"selectivity": dice.ogive(linf, 0.3, 0.55), "catchability": dice(0.5, 2) * 1e-3}
        role = dice.pick("lands", "releases") if name == "a" else dice.pick("lands", "releases", "bycatch", "outside")
        if role == "releases":
            fleet |= {"retention": dice.ogive(linf, 0.35, 0.5), "discard_mortality": dice(0, 1)}
        elif role == "bycatch":
            fleet |= {"retention": 0, "discard_mortality": dice(0.2, 1)}
        elif role == "outside":
            fleet["managed"], only_managed[f"model.fleets.{name}.managed"] = False, True
        model["fleets"][name], past[name] = fleet, {"f": dice(0.04, 0.12) if name == "a" else dice(0.01, 0.05)}
    if seed % 3 == 2:
        _spread(dice, model)
    part, f = dice(0.2, 0.8), past["a"]["f"]
    halves = {"history.fleets.a.f": part * f, "history.fleets.z.f": (1 - part) * f}
    cost, limits = dice(200, 1200), dice.sizes(linf)
    model |= {"discard_mortality": dice(0, 1)} | dice.pick({}, {"selection_by_length": "integrated"})
    if dice.pick(True, False):
        model["fleets"]["a"]["trips"], limits["bag_limit"] = dice.trips(), dice(2e3, 2e4)
    gear = {"selectivity": dice.ogive(linf, 0.2, 0.5), "catchability": 1e-3, "retention": 0}
    bycatch = {"model.fleets.y": gear | {"discard_mortality": dice(0.2, 1)}, "history.fleets.y.f": dice(0.01, 0.05)}
    if "steps" in model:
        bycatch |= {"model.fishing": "continuous", "model.timing": "standard"}
    shut = dice.pick(1, 1, 3)
    landing = [name for name, fleet in model["fleets"].items() if fleet.get("retention") != 0]
    closure = {f"history.fleets.{name}.f": [past[name]["f"]] * (70 - shut) + [0] * shut for name in landing}
    return Scenario(
        {
            "model": model,
            "history": {"years": 70, "fleets": past},
            "economics": {"price": 1000 / unit, "cost_per_effort": cost},
        },
        settles_in=120,
        noise={"model.recruitment.sigma": dice(0.2, 0.8)},
        only_managed=only_managed,
        split={"model.fleets.z": model["fleets"]["a"]} | halves,
        limits=limits,
        bycatch=bycatch,
        closure=closure,
    )


def _curve(dice):
    return dice.pick({"curve": "schaefer"}, {"curve": "fox"}, {"curve": "pella_tomlinson", "shape": dice(0.5, 1.6)})


def biomass(seed, unit=1.0):
    """One stock for an even seed, and a mixed fishery for an odd one."""
    if seed % 2:
        return _mixed(Dice(seed), unit)
    dice = Dice(seed)
    k, alpha = dice(1e3, 1e5) * unit, dice.pick(1.0, dice(0.7, 1))
    model = {"kind": "biomass", "r": dice(0.3, 0.8), "k": k, "q": 1e-3 * k ** (1 - alpha), "alpha": alpha}
    return Scenario(
        {
            "model": model | _curve(dice),
            "history": {"years": 5, "initial_depletion": dice(0.4, 0.9)},
            "economics": {"price": 1000 / unit, "cost_per_effort": dice(0.05, 0.5) * k / unit},
        },
        settles_in=150,
        noise={"model.sigma": dice(0.05, 0.3)},
    )


def _mixed(dice, unit):
    stocks, fleets = ["cod", "hake", "ling"][: dice.pick(1, 2, 3)], "abc"[: dice.pick(1, 2, 3)]
    rows = [{"stock": s, "r": dice(0.5, 0.9), "k": dice(2e3, 4e3) * unit, "price": dice(1, 3) / unit} for s in stocks]
    metiers = [{"fleet": f, "effort": dice(30, 60), "cost_per_effort": dice(0.5, 1.5)} for f in fleets]
    q = {"stock": stocks} | {fleet: [dice(0.5, 1.2) * 1e-3 for _ in stocks] for fleet in fleets}
    part, first = dice(0.2, 0.8), metiers[0]
    halves = [
        first | {"effort": part * first["effort"]},
        first | {"fleet": "z", "effort": (1 - part) * first["effort"]},
    ]
    return Scenario(
        {
            "model": {"kind": "biomass", "stocks": rows, "fleets": metiers, "catchability": q} | _curve(dice),
            "history": {"years": 90},
            "implementation": {"effort_choice": "fixed", "market": dice.pick("perfect", "imperfect")},
            "economics": {"crew_share": dice(0, 0.3), "mey": {"max_effort": 30}},
        },
        settles_in=150,
        noise={"model.sigma": dice(0.05, 0.3), "implementation.effort_choice": dice.pick("fixed", "profit")},
        split={"model.fleets": halves + metiers[1:], "model.catchability": q | {"z": q["a"]}},
    )


def length(seed, unit=1.0):
    dice = Dice(seed)
    linf, model = _life(dice, unit)
    steps, areas = dice.pick(1, 1, 2, 3), dice.pick(["all"], ["north", "south"])
    model |= {"kind": "length", "steps": steps, "areas": areas, "sexes": dice.pick(1, 2), "length_bin": linf / 12}
    model |= {"selectivity": dice.ogive(linf, 0.3, 0.55), "catchability": {a: dice(0.5, 2) * 1e-3 for a in areas}}
    model |= {"effort_pattern": {area: [dice(0.5, 2) for _ in range(steps)] for area in areas}}
    model |= dice.pick({}, {"minimum_size": linf * dice(0.3, 0.5), "discard_mortality": dice(0, 1)})
    model |= dice.pick({}, {"max_age": 5}, {"fishing_time": dice(0, 1)})
    model["movement"] = {} if len(areas) == 1 else {"north": {"south": dice(0, 0.3)}, "south": {"north": dice(0, 0.3)}}
    model["recruitment"]["ssb0"] = 1e4 * unit
    return Scenario(
        {
            "model": model,
            "history": {"years": 3, "initial_depletion": dice(0.45, 0.85)},
            "economics": {"price": 1000 / unit, "cost_per_effort": dice(200, 1000)},
        },
        settles_in=100,
        noise={"model.recruitment.sigma": dice(0.2, 0.8)},
        limits=dice.sizes(linf) if "discard_mortality" in model else {},
    )


def reef(seed, unit=1.0):
    """The vessels' choices are random and follow the fish, where the history and the equilibria use a fixed pattern."""
    dice = Dice(seed)
    linf, model = _life(dice, unit)
    reefs = [
        {"reef_id": f"R{n}", "lat_deg": dice(-17, -16), "lon_deg": dice(146, 146.4), "habitat_ha": dice(200, 600)}
        | {"region": ("North", "South")[n % 2], "closed": int(n == 5 and dice.pick(0, 1))}
        for n in range(6)
    ]
    model |= {
        "kind": "reef",
        "reefs": reefs,
        "regions": {"region": ["North", "South"], "density_multiplier": [1, dice(0.7, 1.3)]},
        "ports": [{"port": "Home", "lat_deg": -16.5, "lon_deg": 145.8, "boat": 8}],
        "vessels": [{"vessel_class": "boat", "trip_days": 2, "days": 100, "dories": 4}],
        "max_age": dice.pick(6, 9),
        "max_length": int(1.5 * linf),
        "selectivity": dice.ogive(linf, 0.3, 0.5),
        "minimum_size": linf * dice(0, 0.45),
        "discard_mortality": dice(0, 0.5),
        "commercial": {"mobility": dice.pick("regional", "global"), "max_activity": 4},
    }
    others = {sector: dice(0.2, 1) * unit for sector in dice.pick([], ["charter"], ["charter", "recreational"])}
    scenario = Scenario(
        {
            "model": model,
            "history": {
                "years": 30,
                "catch": {"commercial": 10 * unit} | others,
                "cpue": {"commercial": 15 * unit},
                "biomass_ratio": dice(0.6, 0.8),
            },
            "economics": {"price": 1e4 / unit, "cost_per_effort": dice(20, 80)},
        },
        settles_in=40,
        noise={"model.recruitment.sigma": dice(0.2, 0.8), "model.recruitment.reef_sigma": 0.4},
        only_managed={f"history.catch.{sector}": "unset" for sector in others},
        tolerance=0.05,
        limits=dice.sizes(linf),
    )
    if "charter" in others:
        model["charter"], scenario.limits["bag_limit"] = {"trips": dice.trips()}, dice.pick(1, 2, 5)
        scenario.tables["history"]["cpue"]["charter"] = dice(1, 5) * unit
    return scenario


MODELS = {model.__name__: model for model in (age, biomass, length, reef)}
