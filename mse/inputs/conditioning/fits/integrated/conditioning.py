"""From a user's files and keys, through the integrated fit, to scenarios."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, blame, with_notes
from mse.base.settings.base import KeyProblem
from mse.inputs.columns.samples import read_samples
from mse.inputs.conditioning.contract import Conditioned, Evidence
from mse.inputs.conditioning.fits.estimated import doubts
from mse.inputs.conditioning.fits.optimum import descend, minimise, profile
from mse.inputs.conditioning.imported import scenario_of
from mse.inputs.formats.catalogue import format_of
from mse.inputs.formats.raw_data.catalogue import read_stock_data
from mse.inputs.formats.raw_data.description import Guess, StockData
from mse.science.contracts.assessment import Fit

from .configured import configured, with_biology
from .fitting import Solved, like, posterior_of, ridge_of, solve, with_their_catches
from .from_tables import LifeHistory, from_tables
from .keys import AgeKeys
from .likelihood import Likelihood
from .population import State
from .results import assessed_stock, assessment, fitted_series, trajectories

_CATCH_ERROR = 0.1  # of a draw, beyond the stated error, at which normal draws are doubted
_FAR = 1.25  # the ratio to a source's last SSB, either way, that is warned of
_ALIKE, _DRIFT = 0.95, 1.5  # so are a lower correlation of log SSB, and a ratio that changes by a larger factor
_MANY = 400  # parameters, from which a fit takes minutes
_COMMENTS = {
    ("model",): "Schedules are the fit's. Each replicate takes one row of the draws.",
    ("model", "fecundity"): "spawning output at age, in the units of SSB",
    ("model", "max_harvest_rate"): "raised to allow for the fit's highest F",
    ("model", "recruitment", "sigma"): "the log-sd of recruitment about the curve",
}


def is_wanted(keys: AgeKeys, evidence: Evidence) -> bool:
    """Whether the keys or the files call for the integrated fit. The samples within a DLMtool file do not."""
    if keys.integrated is not None:
        return keys.integrated
    if keys.integrated_keys() or keys.selectivity in ("logistic", "domed", "free"):
        return True
    if any(format_of(source) or read_samples(source, evidence.options, []) for source in evidence.sources):
        return True
    return (seen := evidence.observations()).lengths is not None and not seen.life_history


def _from_assessment(keys: AgeKeys, evidence: Evidence) -> StockData:
    for key in keys.model_fields_set & {"min_age", "max_age", "weight"}:
        raise KeyProblem(key, "this is the assessment's own, and cannot be changed")
    for name, own in keys.fleets.items():
        for key in own.model_fields_set & {"catch", "discards", "effort", "mean_length"}:
            raise KeyProblem(f"fleets.{name}.{key}", "names a column of a table, and these data are an assessment's")
    if other := next((source for source in evidence.sources if not format_of(source)), None):
        raise InputError(f"{other.name} is no assessment's file, and cannot be combined with one")
    return with_biology(read_stock_data(evidence.sources, evidence.options), dict(keys))


def _check(data: StockData) -> None:
    """Refuse what the fit cannot work with."""
    if len(data.years) < 5 or len(data.ages) < 3 or not any((one.landings.values > 0).any() for one in data.fleets):
        raise InputError(f"{data.source}: the integrated fit needs three ages, and five years of catch, not all zero")
    for noun in ("natural_mortality", "weight", "fecundity"):
        if (
            not (valid := (own := getattr(data, noun)) >= 0).all()
            or not own[:, -1 if "m" in noun else 1 :].any(axis=1).all()
        ):
            place = (
                f" for age {data.ages[at[0, 1]]} in {data.years[at[0, 0]]}" if len(at := np.argwhere(~valid)) else ""
            )
            raise InputError(f"{data.source}: there is no valid {noun.replace('_', ' ')}{place}")
    if data.mortality_scale == 0:
        raise KeyProblem("natural_mortality", "should be above 0")
    gears: list[Any] = [*data.fleets, *data.surveys]
    lengths = [
        np.array(one.lengths)[one.proportions.any(axis=0)] for gear in gears for one in gear.samples if len(one.lengths)
    ]
    lengths += [one.mean_length.values[one.mean_length.values > 0] for one in data.fleets if one.mean_length]
    if lengths and not len(data.length):
        raise KeyProblem("growth", "lengths can only be fitted with a growth curve")
    for middle in (float(np.median(own)) for own in lengths if len(own)):
        if not 0.1 < middle / max(data.length) < 1.5:
            raise KeyProblem(
                "growth", f"reaches {max(data.length):.3g}, and fish measure about {middle:.3g}; check the units"
            )
    informed = any(one.samples or one.effort or one.mean_length for one in data.fleets) or data.surveys
    if not informed and data.depletion is None and data.ssb0 == Guess():
        raise InputError(f"{data.source}: catch alone says nothing of the stock's state; --set depletion=[LOW,HIGH]")


def _peeled(solved: Solved, evidence: Evidence, years: int) -> Fit:
    """The fit to cut data. Its predictions add one year, in which only the catch is fitted."""
    data, count = solved.likelihood.data, len(solved.likelihood.data.years) - years
    if count < 5:
        raise InputError("it would have under five years")
    likelihood, posterior = like(solved, data.first(count))
    best = minimise(posterior, tell=lambda _: evidence.progress(f"refitting without the last {years} years"))
    if not best.settled:
        raise InputError(doubts(best)[0])
    cut = Solved(likelihood, posterior, best)
    likelihood, posterior = like(cut, data.first(count + 1))
    likelihood.hide_last_year()
    added = 0.1 * np.eye(len(posterior.names))[:, ~np.isin(posterior.names, cut.posterior.names)]
    ahead = Solved(likelihood, posterior, replace(best, x=descend(posterior, posterior.start, added, 200)))
    series = {
        name: one._replace(observed=np.r_[one.observed[:-1], np.nan]) for name, one in fitted_series(ahead)[0].items()
    }
    series = {name: one for name, one in series.items() if not name.endswith((" effort", " discards"))}
    return Fit([], trajectories=trajectories(cut), series=series)


def _judged(solved: Solved, states: Sequence[State], keys: AgeKeys) -> Iterator[str]:
    """Doubts about the fit and its draws."""
    likelihood, best = solved.likelihood, solved.state()
    data, landings = likelihood.data, likelihood.landings
    if data.assumed:
        yield f"assumed, for want of data: {'; '.join(data.assumed.values())}"
    yield from data.notes
    caught = np.where(landings.seen, np.exp(landings.logs), 0.0)

    def gap(state: State) -> Any:
        """[year]: the relative error in the total of the known landings."""
        return (((state.landed * likelihood.weights).sum(axis=2) * landings.seen).sum(axis=0) + 1e-300) / (
            caught.sum(axis=0) + 1e-300
        ) - 1

    allowed = 3 * np.sqrt((landings.variance * caught**2).sum(axis=0)) / (caught.sum(axis=0) + 1e-300) + _CATCH_ERROR
    if (missed := np.abs(missing := gap(best)) > allowed).any():
        yield f"the fit misses the catch of {data.years[missed][0]} by {missing[missed][0]:+.0%}: the data conflict"
    elif (
        keys.uncertainty == "hessian"
        and (share := np.mean([(np.abs(gap(one) - missing) > allowed).any() for one in states])) > 0.1
    ):
        yield (
            f"{share:.0%} of the draws miss some year's catch by far more than its error, so the data are too weak for "
            "normal draws; --set uncertainty=sampling"
        )
    low, high = np.quantile([state.ssb[-1] for state in states], [0.025, 0.975])
    if high > 10 * low:
        yield f"the data say little about the size of the stock: its last SSB is anywhere from {low:.3g} to {high:.3g}"
    if data.source_ssb is not None:
        yield from unlike_source(data.years, best.ssb, np.array([state.ssb for state in states]), data.source_ssb)


def unlike_source(years: Array, ssb: Array, drawn: Array, source: Array) -> Iterator[str]:
    """A warning, if a refit's SSB [year] ends far from its source's, or does not follow it. `drawn` is [draw, year]."""
    if not (known := source > 0).any():
        return
    years, ours, theirs, found = years[known], ssb[known], source[known], []
    ratios = ours / theirs
    if abs(np.log(ratios[-1])) > np.log(_FAR):
        low, high = np.quantile(drawn[:, known][:, -1] / theirs[-1], [0.025, 0.975])
        found.append(
            f"in {years[-1]} is {ratios[-1]:.2f} times the assessment's own (95% of draws: {low:.2f} to {high:.2f})"
        )
    alike = np.corrcoef(np.log([ours, theirs]))[0, 1] if np.ptp(ours) and np.ptp(theirs) else 1.0
    if alike < _ALIKE or ratios.max() > _DRIFT * ratios.min():
        least, most = (f"{ratios[at]:.2f} times it in {years[at]}" for at in (ratios.argmin(), ratios.argmax()))
        found.append(f"does not follow the assessment's: it is {least} and {most} (correlation of logs: {alike:.3f})")
    if found:
        yield (
            f"this fit's SSB {', and '.join(found)}. Its structure, weights and priors are not the assessment's; leave "
            "out --method to import the assessment itself"
        )


def integrated(keys: AgeKeys, evidence: Evidence, life_history: LifeHistory) -> Sequence[Conditioned]:
    """One scenario, or one for each of `curves`."""
    if any(map(format_of, evidence.sources)):
        data, notes = _from_assessment(keys, evidence), list[str]()
    else:
        data, keys, notes = from_tables(keys, evidence, life_history)
    with with_notes(notes):
        _check(data := configured(data, keys))
    if not isinstance(autocorrelation := keys.recruitment.get("autocorrelation", 0.0), int | float):
        raise KeyProblem("recruitment.autocorrelation", "the integrated fit takes a number here, not a prior")
    posterior = posterior_of(likelihood := Likelihood(replace(data, autocorrelation=autocorrelation)))
    with blame("profile: "):
        for name in evidence.profiled:
            posterior.position(name)
    if (count := len(posterior.start)) >= _MANY:
        warnings.warn(
            f"this fit has {count} parameters, and may take several minutes; fewer blocks or simpler "
            "curves (fleets.NAME.blocks, fleets.NAME.selectivity) shorten it",
            stacklevel=1,
        )
    solved = solve(likelihood, posterior, keys.reweight, evidence.progress)
    draws = keys.draw(posterior, solved.best, evidence.progress, ridge := ridge_of(solved))
    if keys.uncertainty == "hessian":
        drawn, states = with_their_catches(solved, ridge, draws.x, evidence.progress)
    else:
        drawn, states = draws.x, [solved.state(x) for x in draws.x]
    if not all(np.isfinite(state.ssb).all() and state.ssb.all() and state.r0 > 0 for state in states):
        raise InputError(f"{data.source}: the data do not determine the stock. {'; '.join(draws.warnings)}")
    basis = "draws from the fit's Hessian" if keys.uncertainty == "hessian" else "samples of the fit's posterior"
    stock, rows = assessed_stock(solved, states, basis, autocorrelation), dict(draws.diagnostics)
    for stack in likelihood.stacks:
        sized = ((one.name, own) for one, own in zip(stack.series, stack.sizes, strict=True) if own.any())
        rows |= {f"sample_size_{name}": float(own[own > 0].mean()) for name, own in sized}

    checks: dict[str, Any] = {"assessed": assessment(solved, drawn, states, partial(_peeled, solved, evidence))}
    likelihood.apart = True  # for the profiles
    checks |= {"profile": partial(profile, posterior, solved.best, tell=evidence.progress), "diagnostics": rows}
    checks["drawn"] = solved.posterior.values(drawn)
    found, curves = [], list[str | None](dict.fromkeys(keys.curves)) or [None]
    for curve in curves:
        evidence.progress("writing the scenario")
        one = scenario_of(stock, stock.name + f",curve={curve}" * (len(curves) > 1), 1 / len(curves), curve)
        one.tables["model"].update({"weight_unit": data.units} if data.units else {})
        if stock.length is not None:
            one.tables["model"]["length_cv"] = round(float(solved.state().vector[likelihood.cv]), 4)
        one = replace(one, comments={**one.comments, **_COMMENTS})
        if pairs := one.stock_recruit:  # the curve's source is this fit
            named = {"fit" if name == "source" else name: values for name, values in pairs.curves.items()}
            one = replace(one, stock_recruit=pairs._replace(curves=named))
        said = [*draws.warnings, *_judged(solved, states, keys), *one.warnings]
        found.append(
            replace(one, notes=[*notes, *one.notes], warnings=said, samples=fitted_series(solved)[1], **checks)
        )
    return found
