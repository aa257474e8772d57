"""An imported stock's stock-recruit curve: the source's own, or one fitted to its estimates, or one assumed."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.inputs.formats.assessed_stock import AssessedStock, Recruitment
from mse.inputs.formats.reference_biology import reference_biology
from mse.science.biology.age_equilibrium import Equilibrium
from mse.science.biology.recruitment import relative_recruitment
from mse.science.biology.stock_recruit import recruits_at
from mse.science.biology.stock_recruit_fit import fit_curve

from .contract import StockRecruit

FITTED = ("segmented", "beverton_holt", "ricker")
_FEWEST_PAIRS = 8
_OFFER = "--set 'curves=[{}]' writes each as a scenario"


def _pairs(stock: AssessedStock) -> tuple[Array, Array]:
    """SSB, and the recruits that came of it."""
    ssb, recruits = stock.ssb[: max(len(stock.ssb) - stock.ages[0], 0)], stock.recruits[stock.ages[0] :]
    usable = (ssb > 0) & (recruits > 0)
    if not usable.any():
        raise InputError(f"the {stock.source} has no year with both spawners and the recruits that came of them")
    return ssb[usable], recruits[usable]


def expected_recruits(stock: AssessedStock, ssb: Array, curve: Recruitment | None = None) -> Array:
    """On a curve, which is by default the stock's."""
    own = curve or stock.recruitment
    assert own is not None
    if own.r0 is not None:
        h, depletion = np.asarray(own.steepness or 1.0), ssb / stock.points["ssb0"]
        if own.curve in ("beverton_holt", "ricker"):
            return own.r0 * relative_recruitment(own.curve, h, depletion)
        return own.r0 * recruits_at(own.curve, h, depletion, own.shape or 0.0)
    a, b = own.a or 0.0, own.b or 0.0
    if own.curve == "ricker":
        return a * ssb * np.exp(-b * ssb)
    return a * {"beverton_holt": ssb / (b + ssb), "segmented": np.minimum(ssb, b)}.get(own.curve, np.ones_like(ssb))


def _with_error(stock: AssessedStock, curve: Recruitment) -> Recruitment:
    """With the sd of its log residuals and, given enough of them, their correlation from year to year."""
    ssb, recruits = _pairs(stock)
    residuals = np.log(recruits / expected_recruits(stock, ssb, curve))
    residuals -= residuals.mean()
    squares = float(residuals @ residuals)
    correlation = residuals[1:] @ residuals[:-1] / squares if squares > 1e-12 and len(ssb) >= _FEWEST_PAIRS else 0.0
    sigma = min(np.sqrt(squares / len(ssb)), 5.0)
    return replace(curve, sigma=round(float(sigma), 4), autocorrelation=round(float(correlation), 3))


def per_recruit(stock: AssessedStock, f: Array) -> Array:
    """[2, F]: SSB and landings at each sum of the fleets' `f`, with the biology of the reference points."""
    even = not any(fleet.reference_f for fleet in stock.fleets)
    fleets = [replace(fleet, reference_f=1.0) for fleet in stock.fleets] if even else stock.fleets
    biology = reference_biology(replace(stock, fleets=fleets), sum(fleet.reference_f for fleet in fleets))
    return Equilibrium(biology, phi0=np.ones(1)).per_recruit(f, False)[1][:2]


def _unfished_per_recruit(stock: AssessedStock) -> float:
    return float(per_recruit(stock, np.zeros(1))[0][0])


def fitted(stocks: list[AssessedStock], curve: str) -> list[Recruitment]:
    """By maximum likelihood, with lognormal error about the median. A bend at the lowest SSB may go to 0.2 SSB0."""
    pairs = [_pairs(one) for one in stocks]
    if len({len(ssb) for ssb, _ in pairs}) > 1:
        return [fitted([one], curve)[0] for one in stocks]
    ssb, recruits = np.array(pairs).transpose(1, 2, 0)
    if len(ssb) >= _FEWEST_PAIRS or curve == "constant":
        _, a, b, _ = fit_curve(curve, ssb, recruits)
    elif curve == "segmented":
        a, b = np.exp(np.log(recruits).mean(axis=0)) / ssb.min(axis=0), ssb.min(axis=0)
    else:
        raise InputError(f"curves: fitting {curve} needs {_FEWEST_PAIRS} years of recruits, and there are {len(ssb)}")
    if curve == "segmented":  # any bend below the lowest SSB fits as well as one at it
        level = a * b
        fifth = 0.2 * level * [_unfished_per_recruit(one) for one in stocks]
        b = np.where((b < 1.001 * ssb.min(axis=0)) & (fifth > 0) & (fifth < b), fifth, b)
        a = level / b
    each = (Recruitment(curve=curve, a=x, b=y or None, mean_corrected=False) for x, y in np.array([a, b]).T.tolist())
    return [_with_error(one, own) for one, own in zip(stocks, each, strict=True)]


def with_curve(stock: AssessedStock, curve: str | None) -> tuple[AssessedStock, StockRecruit]:
    """The stock and its draws with the curve named, or by default with the source's or else a segmented one."""
    own, versions = stock.recruitment, [stock, *(stock.draws.stocks if stock.draws else ())]
    if curve == "source" and own is None:
        raise InputError(f"curves: the {stock.source} has no stock-recruit curve of its own")
    curve, ssb, recruits = curve or ("source" if own else "segmented"), *_pairs(stock)
    others = {name: fitted([stock], name)[0] for name in FITTED if len(ssb) >= _FEWEST_PAIRS}
    flat = own is not None and (own.curve == "constant" or (own.curve == "beverton_holt" and own.steepness == 1))
    offer = _OFFER.format(
        ", ".join(f'"{name}"' for name in (*["source"] * bool(own), *others, *["constant"] * (not own)))
    )
    notes = []
    if curve == "source":
        curves = [one.recruitment for one in versions if one.recruitment]
        curves = [_with_error(one, c) if c.sigma is None else c for one, c in zip(versions, curves, strict=True)]
        versions = [replace(one, recruitment=c) for one, c in zip(versions, curves, strict=True)]
        if flat:
            notes.append("its recruitment does not fall with SSB, which is assumed here too and understates risk")
    else:
        curves = fitted(versions, curve)
        versions = [
            replace(one, recruitment=c, points=_per_recruit(one), restated={})
            for one, c in zip(versions, curves, strict=True)
        ]
        notes.append(_said(curves[0], ssb, own is None))
        slope = expected_recruits(stock, tiny := 1e-6 * ssb[:1], curves[0])[0] / tiny[0]
        if (crash := 1 / max(slope * _unfished_per_recruit(stock), 1e-9)) > 0.3:
            notes.append(f"without strong year classes, that stock now collapses at any SPR below {crash:.0%}")
    if notes and others:
        squares = {name: max(one.sigma or 0.0, 1e-9) ** 2 for name, one in others.items()}
        gaps = (f"{name} {len(ssb) * np.log(s / min(squares.values())):.1f}" for name, s in squares.items())
        notes[0] += f" (AIC above the best: {', '.join(gaps)}; {offer})"
    span = np.linspace(1e-6, 1.1, 200) * stock.ssb.max()
    shown = {curve: curves[0]} | {name: one for name, one in others.items() if name != curve and notes}
    picture = StockRecruit(ssb, recruits, span, {name: expected_recruits(stock, span, c) for name, c in shown.items()})
    draws: Any = stock.draws and replace(stock.draws, stocks=versions[1:])
    return replace(versions[0], draws=draws, notes=[*stock.notes, *notes]), picture


def _per_recruit(stock: AssessedStock) -> dict[str, float]:
    """The source's points that do not depend on its curve."""
    return {key: value for key, value in stock.points.items() if key.startswith("f_") and key != "f_msy"}


def _said(curve: Recruitment, ssb: Array, lacking: bool) -> str:
    start = "it has no stock-recruit curve, or a steepness of 1, so " * lacking
    if len(ssb) < _FEWEST_PAIRS and curve.curve == "segmented":
        return f"{start}a segmented curve is assumed, level at every SSB seen: {len(ssb)} years are too few to fit"
    bend = ""
    if curve.curve == "segmented" and curve.b is not None:
        place = "the lowest" if curve.b < 1.001 * ssb.min() else "the highest" if curve.b > 0.999 * ssb.max() else "an"
        bend = f", and bends at {place} SSB of {float(f'{curve.b:.4g}'):,.12g}"
        if curve.b < 0.999 * ssb.min():
            bend = ". They show no fall, so it is assumed to bend at 20% of unfished SSB"
    return f"{start}a {curve.curve} curve is fitted to its {len(ssb)} pairs of SSB and recruits{bend}"
