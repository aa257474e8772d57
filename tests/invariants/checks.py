"""What must hold in any scenario. Each takes a model's function and a seed, and yields (what, error, tolerance)."""

import numpy as np

from mse.base.errors import doubts_held
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study

EXACT = 1e-5  # results are float32
SEARCHED = 1e-3  # where a peak was searched for, its place is less sure than its height


def run(scenario, years, procedure, changes=None, replicates=1):
    """Every result by name, with the replicate last."""
    study = load_study(scenario.tables, overrides={"years": years, **(changes or {})}, procedures={"x": procedure})
    with doubts_held():
        block = Block(study.cases[0], 0, replicates)
        outputs = block.shared() | block.project("x")
    return {name: output.values.astype(float) for name, output in outputs.items()}


def schedule(**keys):
    return {"kind": "schedule", **keys}


def gap(found, expected):
    """The largest difference, over the largest expected value. NaN on either side counts as a failure."""
    return float(np.abs(found - expected).max() / max(np.abs(expected).max(), 1e-300))


def settled(series):
    return series[-10:].mean(axis=0)


def no_fishing_returns_to_the_unfished_state(model, seed):
    scenario = model(seed)
    found = run(scenario, scenario.settles_in, schedule(effort=0), scenario.only_managed)
    yield "depletion", gap(found["depletion"][-1], 1.0), 1e-3
    yield "biomass", gap(found["biomass"][-1], found["biomass0"]), 1e-3


def an_equilibrium_stays_under_its_own_catch(model, seed):
    scenario = model(seed)
    # Reef vessels seek out the best reefs, so the history's effort gives them a little more than the history's catch.
    for limit in ("tac",) if scenario.tables["model"]["kind"] == "reef" else ("tac", "effort"):
        found = run(scenario, 8, schedule(relative=True, **{limit: 1}))
        # The length model spreads a TAC over the year as the unfished stock would give it, and not as this one does.
        seasonal = limit == "tac" and scenario.tables["model"].get("steps", 1) > 1
        for name in ("ssb", "catch"):
            error = gap(found[name].mean(axis=0), found[f"history_{name}"][-1])
            yield f"{name} under its {limit}", error, 0.01 if seasonal else scenario.tolerance


def a_reference_point_is_attained_by_fishing_at_it(model, seed):
    scenario = model(seed)
    mixed = "stocks" in scenario.tables["model"]  # stocks caught together have no common MSY
    for point in ("mey",) if mixed else ("msy", "mey"):
        found = run(scenario, scenario.settles_in, {"kind": "effort_cap", "effort": point})
        pairs = {"catch": point, "ssb": f"ssb_{point}"} | ({"profit": "profit_mey"} if point == "mey" else {})
        if point == "msy" and scenario.tables["model"]["kind"] == "reef":
            # Its `ssb_msy` keeps the history's pattern of effort, which the vessels do not: only the yield is promised.
            pairs = {"catch": "msy", "cpue": "cpue_msy"}
        for name, promised in pairs.items():
            yield promised, gap(settled(found[name]), found[promised]), scenario.tolerance


def size_and_bag_limits_span_free_fishing_and_none(model, seed):
    if not (scenario := model(seed)).limits:
        return
    loose = {"min_size": 1e-3, "max_size": 1e3} | ({"bag_limit": 1e9} if "bag_limit" in scenario.limits else {})
    free, under = (run(scenario, 3, schedule(relative=True, tac=1, **keys), scenario.noise) for keys in ({}, loose))
    for name in ("ssb", "catch", "biomass"):
        yield f"{name} under limits that bind nothing", gap(under[name], free[name]), EXACT
    fleets = scenario.tables["model"].get("fleets", ())
    harmless = {f"model.{own}discard_mortality": 0 for own in ("", *(f"fleets.{name}." for name in fleets))}
    found = run(scenario, scenario.settles_in, schedule(min_size=1e3), harmless)
    yield "depletion when every fish is released", gap(found["depletion"][-1], 1.0), 1e-3


def msy_under_a_size_limit_is_attained_under_it(model, seed):
    scenario = model(seed)
    if not scenario.limits or scenario.tables["model"]["kind"] == "reef":
        return
    sizes = {key: value for key, value in scenario.limits.items() if key != "bag_limit"}
    study = load_study(scenario.tables, overrides={"years": 2}, procedures={"x": schedule(**sizes)})
    with doubts_held():
        fishery = Block(study.cases[0], 0, 1).fishery_under("x")
        points = {name: value.item() for name, value in (fishery.reference_points() | fishery.fleet_efforts()).items()}
    by_fleet = {name.partition(".")[2]: value for name, value in points.items() if name.startswith("effort_msy.")}
    found = run(scenario, scenario.settles_in, schedule(effort=by_fleet or points["effort_msy"], **sizes))
    for name, promised in (("catch", "msy"), ("ssb", "ssb_msy")):
        yield promised, gap(settled(found[name]), np.array(points[promised])), scenario.tolerance


def catches_add_up_and_keep_within_their_limits(model, seed):
    scenario, rng = model(seed), np.random.default_rng(seed)
    tac, effort = rng.choice([0, 0.5, 1, 2, 30], (2, 6)).tolist()
    # In a mixed fishery that chooses its effort, inertia would let a fleet exceed a falling limit.
    changes = scenario.noise | (
        {"implementation.effort_choice": "fixed"} if "implementation" in scenario.tables else {}
    )
    found = run(scenario, 6, schedule(tac=tac, effort=effort, relative=True, **scenario.limits), changes, 3)
    landed = found.get("managed_catch", found["catch"])
    yield "over the TAC", np.max(landed - found["tac"]) / found["history_catch"].max(), EXACT
    yield (
        "over the effort limit",
        np.max(found["effort"] - found["effort_limit"]) / found["history_effort"].max(),
        EXACT,
    )
    yield "negative", -min(found[name].min() for name in ("catch", "ssb", "biomass", "effort")), 0
    for name in ("catch_by_fleet", "catch_by_area", "effort_by_area", "f_by_fleet"):
        if name in found:
            yield f"sum of {name}", gap(found[name].sum(axis=1), found[name.partition("_by_")[0]]), EXACT
    fleets = scenario.tables["model"].get("fleets")
    if isinstance(fleets, dict) and len(managed := [f for f in fleets if fleets[f].get("managed", True)]) > 1:
        quota, days = rng.uniform(0, 2000), rng.uniform(0, 400)
        found = run(scenario, 4, schedule(tac={"a": quota}, effort={managed[1]: days}), changes, 3)
        yield "over a fleet's TAC", np.max(found["catch_by_fleet"][:, 0] / quota - 1), EXACT
        found = run(scenario, 4, schedule(tac={"a": 0}, effort={managed[1]: days}), changes, 3)
        yield "a fleet's effort", gap(found["effort"], days), EXACT


def _killed(found):
    return found["catch"] + found["dead_discards"]


def a_tac_on_dead_catch_is_shared_as_the_fleets_kill(model, seed):
    if (scenario := model(seed)).bycatch is None:
        return
    found = run(scenario, 4, schedule(relative=True, tac=1, tac_counts="dead_catch"), scenario.bycatch)
    for name in ("ssb", "catch_by_fleet", "dead_discards"):
        yield f"{name} under its own dead catch", gap(found[name], found[f"history_{name}"][-1]), scenario.tolerance
    advice = schedule(relative=True, tac=[0.5, 1.3, 0, 1], tac_counts="dead_catch")
    found = run(scenario, 4, advice, scenario.bycatch | scenario.only_managed | scenario.noise, 2)
    yield "dead catch against the TAC", gap(_killed(found), found["tac"]), EXACT


def a_closure_with_bycatch_leaves_the_shares_as_they_were(model, seed):
    if (scenario := model(seed)).bycatch is None:
        return
    changes = scenario.bycatch | scenario.only_managed
    for counts in ("landings", "dead_catch"):
        advice = schedule(tac=100, tac_counts=counts)
        before, after = (run(scenario, 1, advice, changes | closure) for closure in ({}, scenario.closure))
        taken = after["catch"] if counts == "landings" else _killed(after)
        yield f"{counts} against the TAC", gap(taken, 100.0), EXACT
        # The stock has aged meanwhile, which moves what each fleet discards.
        most = SEARCHED if counts == "landings" else 0.1
        yield f"fleets' parts of {counts}", gap(after["catch_by_fleet"], before["catch_by_fleet"]), most
    for name in ("msy", "f_msy", "biomass0"):
        yield name, gap(after[name], before[name]), SEARCHED


def _same(scenario, changes, other, other_changes, unit=1.0):
    """Two scenarios under one noisy future: by catch, by effort, and at their reference points."""
    for limit in ("tac", "effort"):
        advice = schedule(relative=True, **{limit: [1.5, 0.4, 0, 2]}, **scenario.limits if limit == "effort" else {})
        one, two = run(scenario, 5, advice, changes, 2), run(other, 5, advice, other_changes, 2)
        for name, factor in (("ssb", unit), ("catch", unit), ("depletion", 1), ("effort", 1), ("profit", 1)):
            yield f"{name} under a changing {limit}", gap(two[name] / factor, one[name]), EXACT
    for name, factor in (("msy", unit), ("ssb_msy", unit), ("f_msy", 1), ("effort_mey", 1), ("profit_mey", 1)):
        if name in one:
            yield name, gap(two[name] / factor, one[name]), SEARCHED


def splitting_a_fleet_changes_nothing(model, seed):
    if (scenario := model(seed)).split is not None:
        yield from _same(scenario, scenario.noise, scenario, scenario.noise | scenario.split)


def the_unit_of_weight_changes_nothing(model, seed):
    scenario, unit = model(seed), float(np.random.default_rng(seed).choice([1e-3, 2.2046, 1e3]))
    yield from _same(scenario, scenario.noise, model(seed, unit), scenario.noise, unit)


INVARIANTS = (
    no_fishing_returns_to_the_unfished_state,
    an_equilibrium_stays_under_its_own_catch,
    a_reference_point_is_attained_by_fishing_at_it,
    size_and_bag_limits_span_free_fishing_and_none,
    msy_under_a_size_limit_is_attained_under_it,
    catches_add_up_and_keep_within_their_limits,
    a_tac_on_dead_catch_is_shared_as_the_fleets_kill,
    a_closure_with_bycatch_leaves_the_shares_as_they_were,
    splitting_a_fleet_changes_nothing,
    the_unit_of_weight_changes_nothing,
)
