"""The reef projection in plain NumPy, written from the equations. It shares only inputs and random streams."""

import numpy as np
from scipy import sparse

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def subkey(key, counter):
    x = key + (np.asarray(counter).astype(np.uint64) + np.uint64(1)) * _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def uniform(key, counter):
    return ((subkey(key, counter) >> np.uint64(12)) + 0.5) / 2.0**52


def normal(key, counter):
    bits = subkey(key, np.full(len(key), counter))
    radius, angle = ((bits >> np.uint64(24)) + 0.5) / 2.0**40, ((bits & np.uint64(2**24 - 1)) + 0.5) / 2.0**24
    return np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle)


def kilometres(lat1, lon1, lat2, lon2):
    lat1, lon1, lat2, lon2 = map(np.radians, (lat1, lon1, lat2, lon2))
    inner = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(inner))


def connectivity(reefs, recruitment):
    rows = []
    for lat, lon in zip(reefs.latitude, reefs.longitude, strict=True):
        km = kilometres(lat, lon, reefs.latitude, reefs.longitude)
        rows.append(
            sparse.csr_array([np.exp(-km / recruitment.dispersal_scale) * (km <= recruitment.dispersal_cutoff)])
        )
    return sparse.vstack(rows, format="csr")


def baranov(numbers, month, f):
    z = month.mortality[:, None] + month.killed[:, None] * f
    survivors = numbers * np.exp(-z)
    return survivors, month.kept_weight @ ((numbers - survivors) / z)


def charter_effort(usual, cap, density, region):
    effort = np.zeros(len(usual))
    for g in np.unique(region):
        own = np.flatnonzero((region == g) & (usual > 0))
        own = own[np.argsort(-density[own])]
        room = cap * usual[own]
        effort[own] = np.clip(usual[own].sum() - (np.cumsum(room) - room), 0, room)
    return effort


def vessel_days(key, fleet, expected, open_days, weights, sigma):
    """The vessel, reef and realised effort of each day. `weights` is [port, reef], and last that of a trip away."""
    keys = subkey(key, np.arange(len(expected)))
    days = np.minimum(open_days, (expected + uniform(keys, np.zeros(len(keys)))).astype(int))
    vessel = np.repeat(np.arange(len(days)), days)
    day = np.arange(len(vessel)) - (np.cumsum(days) - days)[vessel]
    departure, keys = day - day % fleet.trip[vessel], keys[vessel]
    ground = np.where(uniform(keys, 3 * departure + 1) < fleet.away[vessel], len(weights) - 1, fleet.port[vessel])
    reef, cumulative, where = np.zeros(len(day), dtype=int), np.cumsum(weights, axis=1), uniform(keys, 3 * day + 2)
    for p, row in enumerate(cumulative):
        reef[ground == p] = np.searchsorted(row, where[ground == p] * row[-1])
    luck = np.exp(sigma * normal(subkey(keys, 3 * day + 3), 0) - sigma**2 / 2)
    return vessel, reef, (fleet.dories * fleet.efficiency)[vessel] * luck


def project(world, register, kernel, tac, years):
    """Yearly results of one replicate under a constant, pooled TAC in tonnes; and its logbook records."""
    model, past, fleet, streams = world.model, world.past, world.vessels, world.streams
    reefs, schedules, settings, recruitment = (
        past.stock.reefs,
        past.stock.schedules,
        model.commercial,
        model.recruitment,
    )
    r0, area, q, h = past.density * reefs.density * reefs.habitat, reefs.habitat, past.q, recruitment.steepness
    ssb0 = r0 * (past.stock.per_recruit @ schedules.spawning)
    supply0, usual = kernel @ ssb0, past.effort / 12
    near = np.vstack([register.in_range * np.exp(-register.distance / settings.distance_scale), np.ones(len(area))])
    open_days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) - settings.closed_days
    cell = np.unique(np.floor([reefs.latitude, reefs.longitude]), axis=1, return_inverse=True)[1].ravel()
    numbers, cpue, results, records = past.numbers.copy(), past.variables["cpue"][-1], [], []
    for n, year in enumerate(range(past.years[-1] + 1, past.years[-1] + 1 + years)):
        numbers = np.vstack([0 * r0, numbers[:-2], numbers[-2] + numbers[-1]])
        ssb = schedules.spawning @ numbers
        s, sigma = recruitment.local_retention, recruitment.reef_sigma
        supply = s * ssb / ssb0 + (1 - s) * (kernel @ ssb) / supply0
        luck = world.strength[n] * np.exp(
            sigma * streams.normal("recruitment/reef", year, len(area))[:, 0] - sigma**2 / 2
        )
        numbers[0] = r0 * 4 * h * supply / (1 - h + (5 * h - 1) * supply) * luck
        quota, catch, logged, profit = 1000 * tac, np.zeros(3), np.zeros(len(reefs.regions)), 0.0
        biomass = (schedules.available @ numbers).sum() / 1000
        for m, month in enumerate(schedules.months):
            density = month.kept_weight @ numbers / area
            pace = quota * open_days.sum() / open_days[m:].sum() / (cpue * (fleet.days * fleet.dories).sum())
            activity = min(settings.max_activity, pace) * (1.1 if m == 11 else 1)
            expected = activity * fleet.days * open_days[m] / open_days.sum()
            key, weights = streams.keys("fleet/trips", 12 * year + m), near * (past.access * area * density**2)
            vessel, reef, realised = vessel_days(key, fleet, expected, open_days[m], weights, settings.daily_sigma)
            charter = charter_effort(usual[1], model.charter.reef_cap, density, reefs.region)
            f, scale = q[:, None] * [np.bincount(reef, realised, len(area)), charter, usual[2]] / area, 1.0
            survivors, per_f = baranov(numbers, month, f.sum(axis=0))
            for _ in range(5):
                if (landed := f[0] @ per_f) > quota:
                    f[0], scale = f[0] * quota / landed, scale * quota / landed
                    survivors, per_f = baranov(numbers, month, f.sum(axis=0))
            kg, spent = q[0] * scale * realised * (per_f / area)[reef], scale * fleet.dories[vessel]
            catch, quota, numbers = catch + f @ per_f, max(quota - kg.sum(), 0), survivors
            cpue = kg.sum() / spent.sum() if spent.any() else cpue
            logged += np.bincount(reefs.region[reef], spent, len(logged))
            profit += kg @ (world.prices[m] * (1 - fleet.crew))[vessel] - spent @ fleet.cost[vessel]
            pair = vessel * (cell.max() + 1) + cell[reef]
            efforts = np.bincount(pair, spent)
            used = np.flatnonzero(efforts)
            where = np.broadcast_arrays(n, m, *np.divmod(used, cell.max() + 1))
            records.append((*where, np.bincount(pair, kg)[used], efforts[used]))
        results.append((ssb.sum() / 1000, biomass, catch / 1000, logged, profit))
    names = ("ssb", "biomass", "catch_by_fleet", "effort_by_area", "profit")
    columns = [np.concatenate(column) for column in zip(*records, strict=True)]
    return {name: np.array(column) for name, column in zip(names, zip(*results, strict=True), strict=True)}, columns


def standardised(year, month, vessel, cell, catch, effort, tolerance=1e-4):
    """The yearly index, fitting the four factors in turn."""
    factors, fitted, root = (
        [np.ones(of.max() + 1) for of in (year, month, vessel, cell)],
        np.sqrt(effort),
        np.sqrt(catch),
    )
    for _ in range(5000):
        change = 0.0
        for of, factor in zip((year, month, vessel, cell), factors, strict=True):
            bottom = np.bincount(of, fitted**2)
            step = np.divide(np.bincount(of, fitted * root), bottom, out=np.ones(len(bottom)), where=bottom > 0)
            factor *= step
            fitted, change = fitted * step[of], max(change, np.abs(step - 1).max())
        if change < tolerance:
            break
    return factors[0] ** 2 * ((fitted / factors[0][year]) ** 2).sum() / effort.sum()
