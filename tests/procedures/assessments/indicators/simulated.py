"""Made-up records with a known truth, for the tests, the validation page and the benchmark."""

import numpy as np
import pandas as pd


def logbook(seed=1, vessels=120, years=16, days=10, decline=0.04, zeros=False):
    """Daily records, and the true index and fishing power by year.

    The variances and the device's effect are those of O'Neill and Leigh's eastern king prawn. Weaker vessels leave,
    the rest fit a device at different times, and effort moves north.
    """
    rng = np.random.default_rng(seed)
    skill = rng.normal(0, 0.1951**0.5, vessels)
    leaves = years * (0.3 + 1.4 * (skill + rng.normal(0, 0.2, vessels)).argsort().argsort() / vessels)
    vessel, year = (part.repeat(days) for part in np.nonzero(np.arange(years) < leaves[:, None]))
    count = len(year)
    device = year >= rng.integers(2, years, vessels)[vessel]
    date = (year + 1989 - 1970).astype("datetime64[Y]").astype("datetime64[D]") + rng.integers(0, 365, count)
    month = date.astype("datetime64[M]").astype(int) % 12
    north = rng.random(count) < 0.3 + 0.4 * year / years
    hours = rng.uniform(4, 12, count).round(1)
    moon = (1 - np.cos(2 * np.pi * (date - np.datetime64("2000-01-06")).astype(float) / 29.530588)) / 2
    power, stock = np.exp(skill[vessel] + 0.127 * device), np.exp(-decline * np.arange(years))
    rate = 20 * stock[year] * power * np.exp(0.3 * np.sin(month * np.pi / 6) + 0.4 * north - 0.2 * moon)
    catch = hours * rate * rng.lognormal(0, 0.306**0.5, count)
    if zeros:
        chance = 1 / (1 + np.exp(-2 + 2.5 * np.arange(years) / years))
        catch, stock = catch * (rng.random(count) < chance[year]), stock * chance
    names = np.array([f"Boat {number}" for number in range(vessels)], dtype=object)
    frame = pd.DataFrame(
        {
            "date": date,
            "vessel": names[vessel],
            "area": np.array(["south", "north"], dtype=object)[north.astype(int)],
            "sonar": np.array(["no", "yes"], dtype=object)[device.astype(int)],
            "hours": hours,
            "catch": catch.round(2),
        }
    )
    power = np.bincount(year, power) / np.bincount(year)
    return frame, stock / stock.mean(), power / power[0]


def aged_fish(seed=1, years=21, survival=0.45, measured=5000, per_class=20):
    """Stout whiting, of which up to `per_class` in each half centimetre are aged."""
    rng = np.random.default_rng(seed)
    ages = np.arange(9)
    shares = survival**ages * np.array([0.1, 0.7, *[1] * 7])
    age = rng.choice(ages, (years, measured), p=shares / shares.sum()).ravel()
    length = rng.normal(22.622 * (1 - np.exp(-0.293 * (age + 0.5 + 2.342))), 3.429**0.5)
    fish = pd.DataFrame({"year": np.arange(1993, 1993 + years).repeat(measured), "age": age, "length": length})
    fish["length"] = np.floor(2 * fish["length"]) / 2 + 0.25
    return fish.groupby(["year", "length"]).head(per_class)


def shots(seed=1, side=5, years=4, each=5):
    """Trawl (Q = 0.7) and seine (Q = 0.2) in one-degree cells, and the mean density of each year in kg per km2.

    The seine fishes more where the fish are dense, so that the gears' overall catch rates mislead.
    """
    rng = np.random.default_rng(seed)
    density = 400 * rng.lognormal(0, 0.7, side**2) * rng.gamma(20, 1 / 20, (years, side**2))
    density *= 0.9 ** np.arange(years)[:, None]
    seines = np.where(density > np.median(density), 2 * each, 1 + each // 4).ravel()
    unit = np.r_[np.arange(density.size).repeat(each), np.arange(density.size).repeat(seines)]
    seine = np.arange(len(unit)) >= each * density.size
    swept = (np.where(seine, 0.5, 0.25) * rng.uniform(0.7, 1.3, len(unit))).round(4)
    frame = pd.DataFrame(
        {
            "year": 2006 + unit // side**2,
            "longitude": (145 + unit % side + rng.uniform(0, 0.999, len(unit))).round(3),
            "latitude": (-41 + unit // side % side + rng.uniform(0, 0.999, len(unit))).round(3),
            "gear": np.where(seine, "seine", "trawl"),
            "swept_area": swept,
            "catch": rng.binomial(rng.poisson(density.ravel()[unit] * swept), np.where(seine, 0.2, 0.7)),
        }
    )
    return frame, density.mean(axis=1)


def hierarchy(seed=1, units=100, efficiency=None):
    """Shots from the hierarchy of Zhou et al. (2013), and Q [unit, gear], which is uniform unless it is given."""
    rng = np.random.default_rng(seed)
    q = rng.random((units, 2)) if efficiency is None else np.tile(efficiency, (units, 1))
    cell, gear = np.indices((units, 2, 4))[:2].reshape(2, -1)
    catch = rng.binomial(rng.poisson(0.3 * rng.gamma(2, 100, units)[cell]), q[cell, gear])
    frame = pd.DataFrame({"year": 2020, "cell": cell, "gear": np.array(["trawl", "seine"])[gear], "swept_area": 0.3})
    return frame.assign(catch=catch), q


def sloping(seed=1):
    """Trawls (Q = 0.7), which in the last year keep to the best depths; and each year's biomass in 1,000 km2."""
    rng = np.random.default_rng(seed)
    year, (east, north) = np.arange(1500) % 5, rng.uniform(0, 3, (2, 1500))
    depth = 200 + 150 * np.sin(9 * east) * np.cos(7 * north)
    density = 60 * np.exp(np.sin(2 * east) * np.cos(north) - ((depth - 200) / 90) ** 2)
    trend = np.array([1, 1.3, 1.2, 0.8, 0.6])
    frame = pd.DataFrame({"year": 2001 + year, "longitude": east - 1, "latitude": north, "depth": depth})
    catch = rng.poisson(0.7 * 0.3 * density * trend[year] * rng.gamma(5, 0.2, 1500))
    frame = frame.assign(gear="trawl", swept_area=0.3, catch=catch)[(year < 4) | (np.abs(depth - 200) < 40)]
    return frame, 1000 * density[frame.index].mean() * trend
