"""The keys of the length fit, and its course from the user's files to a scenario."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import PurePath
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr

from mse.base.arrays import Array
from mse.base.errors import InputError, blame, with_notes
from mse.base.settings.inputs import Inputs
from mse.base.settings.series import Year
from mse.base.tables.text import Caution
from mse.engine.study.document import Document
from mse.engine.study.keys import flattened, nested, split_key
from mse.inputs.columns.by_area import read_records
from mse.inputs.conditioning.contract import Conditioned, Evidence, Progress
from mse.science.contracts.assessment import Fit, Quantity

from ..estimated import Estimated, doubts
from .checks import Fitted
from .given import OPENING, SIGMA, GivenScenario
from .histories import histories
from .problem import Problem
from .profiles import check_name, profile_of
from .written import Written


class Length(Estimated):
    """Fits the `length` model of a scenario. Any other key changes that scenario, as `mse run --set` would."""

    scenario: Annotated[
        str | None, BeforeValidator(lambda given: str(given) if isinstance(given, PathLike) else given)
    ] = None
    """A scenario file or a bundled name. Default: the .toml file among the data."""
    draws: Annotated[int, Field(ge=10, le=20_000)] = 500
    """Rows in the table of draws."""
    shared: Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)] = []
    """Keys that are one parameter, as patterns such as "selectivity.*.width"; `|` joins several into one."""
    min_share_caught: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Rules out a vast stock: in some year, the numbers caught were at least this share of that year's recruits."""
    min_share_from: Year | None = None
    """The first year in which that may have been. Default: any."""
    centre_deviations: bool = False
    """Makes the history's recruitment average, so that R0 is its level and not that of a longer run of years."""
    changes: dict[str, Any] = {}
    """Changes to the scenario, by dotted key. Any key that is not listed here goes into it."""
    _plugins: Sequence[Any] = PrivateAttr(())

    @classmethod
    def gather(cls, assignments: Mapping[str, Any]) -> dict[str, Any]:
        """The scenario's keys stay dotted, as one of them may remove or replace something that the scenario holds."""
        own, changes = {}, {}
        for key, value in assignments.items():
            if (head := split_key(key)[0]) in cls.model_fields:
                own[key] = value
            elif head in Document.model_fields:
                changes[key] = value
            else:
                changes[f"{'history' if head in (*OPENING, 'depletion') else 'model'}.{key}"] = value
        table = nested(own)
        return table | {"changes": flattened(table.get("changes", {})) | changes}

    def model_post_init(self, context: Any) -> None:
        if isinstance(context, Inputs):
            self._plugins = [*context.registry.plugins, *context.registry.classes.values()]

    def problem(self, evidence: Evidence) -> Problem:
        """The scenario and the data, checked against each other."""
        tables = [source for source in evidence.sources if not source.name.lower().endswith(".toml")]
        names = [source.name for source in evidence.sources if source not in tables] + [*filter(None, [self.scenario])]
        if len(names) != 1:
            raise InputError(
                "the length fit needs one scenario that holds the model and its priors, as in "
                "mse condition model.toml catch.csv lengths.csv --out fitted.toml"
            )
        given = GivenScenario(names[0], self.changes, self.shared, self._plugins)
        records = read_records(
            tables, evidence.options, given.labels, given.model.weight_unit, given.edges, given.grades
        )
        least = None if self.min_share_caught is None else (self.min_share_caught, self.min_share_from or -9999)
        with with_notes(records.notes):
            return Problem(given, records, least, self.centre_deviations)

    def condition(self, evidence: Evidence) -> Sequence[Conditioned]:
        problem, tell = self.problem(evidence), evidence.progress
        with blame("profile: "):
            for name in evidence.profiled:
                check_name(problem, name)
        given, solution = problem.given, problem.solve(tell)
        fitted, draws = Fitted(problem, solution), self.draw(solution.posterior, solution.best, tell)
        x, ssb, ssb0, catch = histories(problem, solution, draws.x, self.uncertainty == "hessian", tell)
        values = solution.values(x)
        drawn = {key: values[keys[0]] for keys in given.keys for key in keys}
        if solution.sigmas is not None:
            shares = (np.random.default_rng([self.seed, 1]).permutation(self.draws) + 0.5) / self.draws
            drawn[SIGMA] = np.interp(shares, solution.sigmas[1], solution.sigmas[0])
        written = Written(fitted, drawn, values.get("deviation"))
        study, span = given.study, f"{problem.years[0]}-{problem.years[-1]}"
        files = ", ".join(PurePath(source.name).name for source in evidence.sources)
        summary = f"The length model of {study.name}, fitted over {span} to {files}."
        summary += f" Written before the fit: {study.settings.description}" * bool(study.settings.description)
        for key in ("title", "description"):
            written.document.pop(key, None)
        return [
            Conditioned(
                name=study.settings.title or study.name,
                description=summary,
                tables=written.tables,
                document=written.document,
                files=written.files,
                copies=written.copies,
                comments=written.comments,
                years=problem.years,
                ssb=ssb,
                catch=catch,
                points={"ssb0": ssb0},
                estimates={"ssb0": float(fitted.trace.ssb0), "ssb": float(fitted.trace.ssb[-1])},
                indices=written.indices,
                samples=fitted.samples(),
                diagnostics=draws.diagnostics,
                assessed=_assessed(fitted, drawn, ssb, ssb0, tell),
                profile=partial(profile_of, problem, solution, tell),
                notes=[note for note in problem.notes if not isinstance(note, Caution)] + [_opening(problem)],
                warnings=[
                    *(note for note in problem.notes if isinstance(note, Caution)),
                    *draws.warnings,
                    *_judged(fitted, catch),
                ],
            )
        ]


def _assessed(fitted: Fitted, drawn: Mapping[str, Array], ssb: Array, ssb0: Array, tell: Progress) -> Fit:
    """Values are the optimum's; intervals and standard errors are the draws'."""
    problem, solution = fitted.problem, fitted.solution

    def refit(years: int) -> Fit:
        last = solution.last - years
        if not any(
            (own <= last).any() for own in (problem.samples.year, *(index.rows.year for index in problem.indices))
        ):
            raise InputError("no data are left")
        cut = Fitted(problem, problem.solve(tell, last, solution))
        for reason in doubts(cut.solution.best):
            raise InputError(reason)
        return Fit(quantities=[], trajectories=cut.trajectories(), series=cut.series())

    each = {"ssb0": ssb0, "ssb": ssb[-1], "depletion": ssb[-1] / ssb0}
    each |= {key: drawn[key] for key in (*(keys[0] for keys in problem.given.keys), SIGMA) if key in drawn}
    trace, best = fitted.trace, {**solution.values(solution.best.x), SIGMA: solution.deviations.sigma}
    best |= {"ssb0": trace.ssb0, "ssb": trace.ssb[-1], "depletion": trace.ssb[-1] / trace.ssb0}
    rows = [
        Quantity(name.partition(".")[2] or name, np.asarray(best[name]).item(), *np.quantile(own, [0.025, 0.975]))
        for name, own in each.items()
    ]
    return Fit(
        quantities=rows,
        errors={row.quantity: float(own.std(ddof=1)) for row, own in zip(rows, each.values(), strict=True)},
        trajectories=fitted.trajectories(ssb, ssb0),
        series=fitted.series(),
        refit=refit,
    )


def _opening(problem: Problem) -> str:
    stated = [key for key in OPENING if key in problem.given.history]
    start = (
        f"from the equilibrium of history.{stated[0]}" if stated else "unfished; history.initial_depletion changes that"
    )
    return f"In {problem.years[0]} the stock starts {start}."


def _judged(fitted: Fitted, catch: Array) -> Iterator[str]:
    """Where the fit and the scenario, or the catches, are at odds."""
    problem, given = fitted.problem, fitted.problem.given
    if unused := [key for key in ("effort", "deviations", "stochastic") if given.history.get(key)]:
        yield f"history.{unused[0]} was not used: the fit's catches and deviations replace it"
    if not fitted.solution.deviations.sigma:
        yield "model.recruitment.sigma is 0, so no deviations were estimated and the intervals are too narrow"
    if (short := (catch < 0.999 * problem.catch.reshape(len(catch), -1).sum(axis=1)[:, None]).any(axis=0)).any():
        yield f"in {short.mean():.1%} of the draws the stock is too small to yield some year's catch"
    for index in problem.indices:
        scale = np.exp(fitted.indices[index.rows.name][1])
        if index.rows.kind == "cpue" and given.model.catchability is not None and not 2 / 3 < scale < 1.5:
            yield (
                f"{index.rows.name} is {scale:.3g} times what model.catchability gives. If it is in the model's units, "
                "effort and MEY are wrong too: give the catchability a prior, and it will be estimated"
            )
    for one, value in zip(problem.unknowns, fitted.solution.posterior.natural(fitted.solution.best.x), strict=False):
        assert one.prior is not None
        low, high = one.prior.quantile(np.array([0.005, 0.995]))
        if not low < value < high:
            yield f"the data pull {one.name} to {value:.4g}, far into the tail of its prior"
