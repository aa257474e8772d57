"""One small stock, with a plain account of its history, written in each format."""

import gzip

import numpy as np

from mse.base.tables import r_writing

YEARS, AGES = np.arange(2001, 2013), np.arange(1, 6)
TIME, Q = 0.25, 0.002
ONES = np.ones((len(YEARS), len(AGES)))
M, MATURITY = ONES * [0.4, 0.3, 0.2, 0.2, 0.2], ONES * [0, 0.4, 0.9, 1, 1]
WEIGHT = np.outer(np.linspace(1, 0.9, len(YEARS)), [0.2, 0.5, 0.9, 1.3, 1.8])
F = np.outer(np.linspace(0.2, 0.5, len(YEARS)), [0.2, 0.7, 1, 1, 0.9])
Z, FBAR = M + F, F[:, 1:4].mean(axis=1)


def numbers(survival_sd=0.0):
    random, found = np.random.RandomState(3), ONES * [1000, 600, 350, 200, 250]
    for t in range(1, len(YEARS)):
        alive = found[t - 1] * np.exp(-Z[t - 1])
        found[t] = [1000 * random.lognormal(0, 0.4), *alive[:-2], alive[-2:].sum()]
        found[t, 1:] *= random.lognormal(0, survival_sd, len(AGES) - 1)
    return found


N, WANDERING = numbers(), numbers(0.15)
ERROR = np.exp(0.2 * (-1.0) ** np.arange(len(YEARS)))


def ssb(n):
    return (n * np.exp(-TIME * Z) * WEIGHT * MATURITY).sum(axis=1)


def caught(n):
    return n * F / Z * (1 - np.exp(-Z))


def catch(n):
    return (caught(n) * WEIGHT).sum(axis=1)


def index(n):
    """At age, at mid-year."""
    return Q * n * np.exp(-Z / 2) * ERROR[:, None]


def item(value, **attributes):
    """A serialised R value; a dict is a named list."""
    if isinstance(value, dict):
        value, attributes = [item(one) for one in value.values()], {"names": tuple(value), **attributes}
    return b"".join(r_writing._item(value, attributes))


def binary(value):
    return r_writing.rds(item(value))


def dput(value):
    if isinstance(value, dict):
        return "structure(list(" + ",\n".join(f"{key} = {dput(one)}" for key, one in value.items()) + "))"
    if isinstance(value, str):
        return f'"{value}"'
    values = np.asarray(value, dtype=float)
    text = "c(" + ", ".join(f"{x:.12g}" for x in values.ravel("F")) + ")"
    return f"structure({text}, .Dim = c{values.shape})" if values.ndim > 1 else text


def quant(values, units="NA"):
    """From [year, age], or [iteration, season, year, age]."""
    values = np.array(values, ndmin=4).T[:, :, None, :, None, :]
    return item(values, dimnames=[tuple(map(str, AGES)), tuple(map(str, YEARS))], units=units)


def flstock(n=WANDERING, units="f", **changed):
    slots = {"stock.n": n, "m": M, "mat": MATURITY, "harvest.spwn": TIME * ONES, "m.spwn": TIME * ONES}
    slots |= {f"{name}.wt": WEIGHT for name in ("stock", "catch", "landings", "discards")}
    slots |= {"catch.n": caught(n), "landings.n": 0.8 * caught(n), "discards.n": 0.2 * caught(n), "harvest": F}
    slots = {name: quant(values, units) for name, values in (slots | changed).items()}
    slots["range"] = item(np.array([2.0, 4.0]), names=("minfbar", "maxfbar"))
    return r_writing.S4("FLStock", "FLCore", slots)


def flindex():
    ends = item(np.array([0.4, 0.6]), names=("startf", "endf"))
    return r_writing.S4("FLIndex", "FLCore", {"index": quant(index(WANDERING)), "range": ends, "name": "trawl"})


def sam():
    n, cells = WANDERING, [(year, fleet, age) for fleet in (1, 2) for year in YEARS for age in AGES]
    data = {"years": YEARS, "aux": np.array(cells), "logobs": np.log([caught(n), index(n)]).ravel()}
    data |= {"fleetTypes": np.array([0, 2]), "sampleTimes": np.array([0, 0.5]), "natMor": M, "propMat": MATURITY}
    data |= dict.fromkeys(("stockMeanWeight", "catchMeanWeight", "landMeanWeight", "disMeanWeight"), WEIGHT)
    data |= {"propF": TIME * ONES, "propM": TIME * ONES, "landFrac": ONES}
    conf = {
        "minAge": 1,
        "maxAge": 5,
        "fbarRange": np.array([2, 4]),
        "keyLogFsta": np.array([[0, 1, 2, 2, 3], [-1] * 5]),
    }
    states = np.log(F[:, [0, 1, 2, 4]])
    covariance = np.diag([0.0] * 5 + [1e-8] * 4) + np.pad(np.full((5, 5), 0.2**2), (0, 4))
    report = {"estY": np.append(np.log(n[-1]), states[-1]), "covY": covariance}
    fit = {"data": data, "conf": conf, "pl": {"logN": np.log(n).T, "logF": states.T}, "sdrep": report}
    return item(fit, **{"class": "sam"})


def wham(version=2):
    n, count = WANDERING, len(YEARS)
    stocks = (lambda x: x[None, None]) if version == 2 else (lambda x: x)
    fleets = (lambda x: x[None]) if version == 2 else (lambda x: x[:, None])
    report = {"NAA": stocks(n), "MAA": stocks(M), "FAA": fleets(F), "QAA": fleets(Q * ONES), "SSB": ssb(n)}
    report |= {"Fbar": FBAR, "pred_catch": catch(n)[:, None]}
    data = {"n_years_model": count, "n_ages": 5, "Fbar_ages": np.array([2, 3, 4]), "recruit_model": 2}
    data |= {"waa": WEIGHT[None], "mature": MATURITY, "fracyr_SSB": TIME * ONES[:, 0], "units_indices": 2}
    data |= {f"waa_pointer_{name}": 1 for name in ("ssb", "fleets", "indices")}
    data |= {"agg_indices": index(n).sum(axis=1), "use_indices": ONES[:, 0], "fracyr_indices": ONES[:, 0] / 2}
    return {"years": YEARS, "rep": report, "input": {"data": data | {"agg_index_sigma": 0.3 * ONES[:, 0]}}}


def asap():
    found = {"parms": {"styr": 2001, "endyr": 2012, "nages": 5, "nfleets": 2}, "SR.parms": {"SR.steepness": 1}}
    found["options"] = {"frac.yr.spawn": TIME, "Freport.agemin": 2, "Freport.agemax": 4, "Freport.wtopt": 1}
    found |= {"N.age": N, "M.age": M, "fecundity": WEIGHT * MATURITY, "SSB": ssb(N), "F.report": FBAR}
    shares = {"directed.fleet1": 0.7, "discarded.fleet1": 0, "directed.fleet2": 0.3, "discarded.fleet2": 0}
    found["fleet.FAA"] = {f"FAA.{name}": share * F for name, share in shares.items()}
    weighed = ("catch.fleet1", "discard.fleet1", "catch.fleet2", "discard.fleet2", "catch.all", "jan1")
    found |= {"WAA.mats": {f"WAA.{name}": WEIGHT for name in weighed}, "catch.pred": np.outer([0.7, 0.3], catch(N))}
    found["control.parms"] = {"index.month": 7, "index.units.aggregate": 2}
    found["control.parms"] |= {"index.sel.start.age": 1, "index.sel.end.age": 5}
    series = {"obs": index(N).sum(axis=1), "year": YEARS, "cv": 0.3 * ONES[:, 0]}
    return found | {f"index.{key}": {"ind01": values} for key, values in series.items()} | {"index.sel": ONES[:1]}


def bam():
    steady = (N * np.exp(-TIME * Z)) @ (WEIGHT[-1] * MATURITY[-1])
    found = {"parms": {"styr": 2001, "endyr": 2012, "spawn.time": TIME}, "N.age": N, "F.age": F, "Z.age": Z}
    found["parms"] |= {"BH.R0": 1200, "BH.steep": 0.8, "BH.Phi0": steady[0] / 400, "BH.biascorr": 1.1}
    found["a.series"] = {"age": AGES, "reprod": WEIGHT[-1] * MATURITY[-1], "wgt.mt": WEIGHT[-1]}
    found["t.series"] = {"year": YEARS, "SSB": ssb(N), "F.full": F.max(axis=1), "total.L.klb": catch(N)}
    found["t.series"] |= {"U.video.ob": index(N).sum(axis=1), "U.video.pr": index(N).sum(axis=1) / ERROR}
    pattern = F[-1] / F[-1].max()
    found["sel.age"] = {"sel.v.wgted.L": pattern, "sel.v.wgted.tot": pattern, "sel.m.line": F, "sel.m.trap": ONES}
    return found | {"L.age.pred.knum": caught(N) / 1000, "L.age.pred.klb": caught(N) * WEIGHT}


def openmse(**cpars):
    """With the same fixed history in two replicates. Its ages count from 0."""
    arrays = {"M_ageArray": M, "Wt_age": WEIGHT, "Mat_age": MATURITY, "V": F / F.max(axis=1, keepdims=True)}
    given = {name: np.array([values.T] * 2) for name, values in arrays.items()}
    given |= {
        "Find": np.array([F.max(axis=1)] * 2),
        "qs": np.ones(2),
        "Perr_y": np.ones((2, 16)),
        "retA": given["V"] * 0 + 1,
    }
    slots = {"maxage": 4, "nyears": 12, "CurrentYr": 2012, "R0": 1000, "SRrel": 1, "h": np.array([1.0, 1.0])}
    return r_writing.S4("OM", "MSEtool", slots | {"cpars": item(given | cpars)})


STOCK = """Name,Our own stock
maxage,12
R0,1000
M,0.35,0.25
h,0.7,0.8
SRrel,1
Perr,0.2,0.3
AC,0,0.2
Linf,60,70
K,0.25,0.3
t0,-0.5,-0.5
L50,30,34
L50_95,4,6
D,0.3,0.4
a,1e-5
b,3
"""
FLEET = """nyears,20
CurrentYr,2020
EffYears,0,0.5,1
EffLower,0,0.6,0.9
EffUpper,0,0.8,1
L5,0.6,0.7
LFS,0.9,1
Vmaxlen,1,1
isRel,TRUE
"""
ERRORS = {"Obs.csv": "Cobs,0.1,0.2\nCbiascv,0.05\nIobs,0.25,0.25\n", "Imp.csv": "TACFrac,1,1.1\nTACSD,0,0\n"}


def every():
    """The content of a file of each kind, by name."""
    return {
        "flstock.rds": binary(flstock()),
        "sam.rds": binary(sam()),
        "wham.rds": binary(wham()),
        "asap.rdat": b"# a remark\n" + dput(asap()).encode(),
        "bam.rdat.gz": gzip.compress(dput(bam()).encode()),
        "om.rds": binary(openmse()),
        "om.csv": (STOCK + FLEET).encode(),
    }
