"""The age fit. With catch and indices alone it is a production model with recruitment deviations, which is sampled."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse.base.arrays import Array, spread
from mse.base.errors import InputError
from mse.base.settings.base import KeyProblem, Settings, validate
from mse.base.settings.parameters import FAMILIES, Positive, values
from mse.base.tables.dataframe import read_table
from mse.base.tables.source import Source
from mse.engine.study.keys import merged
from mse.inputs.columns.observations import Observations
from mse.inputs.conditioning.contract import Attached, Conditioned, Evidence
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.life_history import LifeHistory
from mse.science.biology.natural_mortality import as_mortality, offer, predictors
from mse.science.biology.recruitment import Recruitment
from mse.science.biology.schedules import branches

from .dynamics import MAX_HARVEST_RATE, Dynamics, Trajectory, as_written, size_prior, unfished_start
from .integrated.conditioning import integrated, is_wanted
from .integrated.keys import AgeKeys

_SCHEDULES = ("natural_mortality", "growth", "weight", "maturity", "selectivity")
_FROM_FILE = {
    "growth": {"linf": "linf", "k": "k", "t0": "t0"},
    "maturity": {"length50": "maturity_length50", "length95": "maturity_length95"},
    "selectivity": {"length50": "selectivity_length50", "length95": "selectivity_length95"},
}


class Age(AgeKeys):
    """An age-structured model with a given life history. Its keys are the `age` model's; distributions are priors."""

    def condition(self, evidence: Evidence) -> Sequence[Conditioned]:
        with np.errstate(all="ignore"):
            wanted = is_wanted(self, evidence)
            found = integrated(self, evidence, _life_history) if wanted else super().condition(evidence)
        if (estimate := predictors(self.natural_mortality)) is None:
            return found
        comment: dict[tuple[str, ...], str] = {("model", "natural_mortality"): estimate.statement}
        return [
            replace(one, notes=[*one.notes, estimate.statement], comments={**one.comments, **comment}) for one in found
        ]

    def states_size(self) -> bool:
        return "ssb0" in self.recruitment

    def dynamics(self, data: Observations) -> Dynamics:
        return _AgeStructured(self, data)


class _SizedRecruitment(Recruitment):
    ssb0: Positive


class _Model(LifeHistory):
    recruitment: _SizedRecruitment


class _History(Settings):
    initial_depletion: Any


def _centre(given: Any) -> float | None:
    """A typical value of a number, a prior or a list, if it is one of those."""
    if isinstance(given, Mapping) and len(given) == 1 and given.keys() <= set(FAMILIES):
        ((family, pair),) = given.items()
        given = pair[:1] if isinstance(pair, list) and family.endswith("normal") else pair
    numbers = given if isinstance(given, list) else [given]
    usable = numbers and all(isinstance(number, int | float) and number > 0 for number in numbers)
    return float(np.median(numbers)) if usable else None


def _life_history(settings: AgeKeys, data: Observations, assumed: dict[tuple[str, ...], str]) -> dict[str, Any]:
    """The keys of `[model]`: the user's, then the file's, then defaults, each of which goes into `assumed`."""
    known = data.life_history
    model: dict[str, Any] = {key: deepcopy(getattr(settings, key)) for key in _SCHEDULES}
    for key, names in _FROM_FILE.items():
        found = {own: known[name] for own, name in names.items() if name in known}
        if model[key] is None and found.keys() >= names.keys() - {"t0"}:
            model[key] = found
        elif isinstance(model[key], Mapping) and model[key].keys() <= names.keys():
            model[key] = found | model[key]
    if model["natural_mortality"] is None and "natural_mortality" in known:
        model["natural_mortality"] = {"lognormal": [known["natural_mortality"], 0.2]}
        assumed["natural_mortality",] = "natural mortality is the file's, with a log-sd of 0.2"
    if model["maturity"] is None and "maturity_length50" in known:
        model["maturity"] = {"length50": known["maturity_length50"], "length95": 1.2 * known["maturity_length50"]}
        assumed["maturity",] = "95% of fish are mature at 1.2 times the length at which half are"
    model["natural_mortality"] = as_mortality(model["natural_mortality"])
    growth = model["growth"] if isinstance(model["growth"], Mapping) else {}
    estimates = offer({"max_age": settings.max_age or known.get("max_age"), **growth})
    for key, example in (("natural_mortality", f"=0.2; {estimates}"), ("maturity", ".age50=3 --set maturity.age95=5")):
        if model[key] is None:
            raise KeyProblem(key, f"an age model needs this: --set {key}{example}; or use --method biomass")
    if model["weight"] is None:
        if not isinstance(model["growth"], Mapping) or (linf := _centre(model["growth"].get("linf"))) is None:
            raise KeyProblem(
                "growth", "an age model needs growth.linf and growth.k, or `weight`; or use --method biomass"
            )
        # A file's coefficient is seldom in the units of its catch, and it would only rescale the numbers of fish.
        power = known.get("weight_b", 3.0)
        model["weight"] = {"a": float(f"{linf**-power:.6g}"), "b": power}
        assumed["weight",] = f"weight goes as length^{power:g}, and numbers of fish are in arbitrary units"
    if model["selectivity"] is None:
        model["selectivity"] = deepcopy(model["maturity"])
        assumed["selectivity",] = "selectivity is the same as maturity"
    listed = [len(value) - 1 for value in model.values() if isinstance(value, list)]
    by_survival = np.clip(np.log(100) / (_centre(model["natural_mortality"]) or 0.15), 3, 60)
    max_age = settings.max_age or (listed[0] if listed else round(known.get("max_age", by_survival)))
    defaults = {"steepness": known.get("steepness", {"uniform": [0.5, 0.95]}), "sigma": 0.4}
    if "steepness" not in known and "steepness" not in settings.recruitment:
        assumed["recruitment", "steepness"] = "steepness is from 0.5 to 0.95"
    if "sigma" not in settings.recruitment:
        assumed["recruitment", "sigma"] = "recruitment has a log-sd of 0.4"
    recruitment = merged(defaults | {"ssb0": as_written(size_prior(data))}, deepcopy(settings.recruitment))
    schedules = {key: value for key, value in model.items() if value is not None}
    return {"max_age": max_age, "fishing": "pulse", **schedules, "recruitment": recruitment}


class _AgeStructured(Dynamics):
    size = "model.recruitment.ssb0"
    summary = "An age-structured production model"

    def __init__(self, settings: Age, data: Observations) -> None:
        self.catch = data.catch
        assumed: dict[tuple[str, ...], str] = {}
        keys = _life_history(settings, data, assumed)
        model = validate(_Model, keys)
        files: dict[str, pd.DataFrame] = {}
        for key in _SCHEDULES:
            if branch := next(branches(getattr(model, key)), None):
                raise InputError(
                    f"{key}: this fit takes one schedule for all years and both sexes, not one for {branch}"
                )
            given = {"file": keys[key]} if isinstance(keys.get(key), str) else keys.get(key)
            if isinstance(given, Mapping) and "file" in given:  # copied, as the scenario may be written elsewhere
                files[key] = read_table(Source.of(given["file"]))
                keys[key] = {**given, "file": Attached(key)}
        self.priors = {"model": model, "history": _History(initial_depletion=settings.initial_depletion)}
        history = {"initial_depletion": as_written(settings.initial_depletion)}
        self.tables, self.files = {"model": {"kind": "age", **keys}, "history": history}, files
        self.comments = {("model", *path): f"assumed: {text}" for path, text in assumed.items()}
        self.comments |= {("history", "deviations"): "each draw's log recruitment deviations"}
        listed = [f"assumed, for want of data: {'; '.join(assumed.values())}"] if assumed else []
        self.assumptions = [*listed, *unfished_start(settings, data)]

    def run(self, drawn: Mapping[str, Any], noise: Array) -> Trajectory:
        model, count = drawn["model"], noise.shape[1]
        equilibrium, rate, possible = Equilibrium(model.biology()), np.zeros(1), np.ones(count, dtype=bool)
        if (start := drawn["history"].initial_depletion) != 1.0:
            rate, held = equilibrium.rate_at(values(start), MAX_HARVEST_RATE)
            possible &= held
        population = equilibrium.population(values(model.recruitment.ssb0) / equilibrium.phi0, count, rate)
        sigma, rho = values(model.recruitment.sigma), values(model.recruitment.autocorrelation)
        if rho.any():
            noise = noise.copy()
            for t in range(1, len(noise)):
                noise[t] = rho * noise[t - 1] + np.sqrt(1 - rho**2) * noise[t]
        deviations = sigma * noise - sigma**2 / 2
        luck, ceiling = np.ascontiguousarray(np.exp(deviations)), spread(MAX_HARVEST_RATE, 1, count)
        catch = spread(self.catch[:, None, None], len(noise), 1, count)
        ssb, biomass = np.empty((2, *noise.shape))
        for t in range(len(noise)):
            population.open(luck[t])
            population.fish(catch[t], ceiling, MAX_HARVEST_RATE)
            ssb[t], biomass[t] = population.ssb, population.exposed[0]
            population.advance()
        possible &= (catch[:, 0] <= MAX_HARVEST_RATE * biomass).all(axis=0) & (ssb[-1] > 0)
        return Trajectory(ssb, biomass, deviations, ssb[-1] / population.ssb0, possible)

    def points(self, drawn: Mapping[str, Any]) -> dict[str, Array]:
        equilibrium, ssb0 = Equilibrium(drawn["model"].biology()), values(drawn["model"].recruitment.ssb0)
        state, r0 = equilibrium.state(equilibrium.rate_msy(MAX_HARVEST_RATE)), ssb0 / equilibrium.phi0
        return {"ssb0": ssb0, "msy": r0 * state.landings, "ssb_msy": r0 * state.ssb}
