"""The assessment's objective in plain NumPy, written from the published equations."""

import numpy as np


def smooth(squares, freedom, floor):
    raw = np.sqrt(squares / freedom + 1e-12)
    sd = (raw + floor) / 2 + np.sqrt((raw - floor) ** 2 / 4 + (0.1 * floor) ** 2)
    return freedom * np.log(sd) + freedom * raw**2 / (2 * sd**2)


class Twin:
    """The population at the parameters x."""

    def __init__(self, x, model, catch):
        self.x, self.model = x, model
        r, survival = 1 + np.exp(x[0]), np.exp(-np.exp(x[1]) * model.mortality)
        middles, widths = x[2:8:2, None] * model.unit, np.exp(x[3:8:2, None])
        self.curves = 1 / (1 + np.exp(np.minimum(-np.log(19) * (model.classes - middles) / widths, 200)))
        self.selected = self.curves @ model.at_age.T
        self.kept = ((self.curves[0] * model.legal) @ model.at_age.T)[model.limit]
        killed = self.kept + model.release_mortality * (self.selected[0] - self.kept)
        raw, deviations = x[model.deviations_at :], np.zeros(len(model.habitat))
        if len(raw):
            deviations[model.first_deviation :][: len(raw)] = raw - (model.sigma**2 / 2 if model.cab else raw.mean())
        r0 = np.exp(x[9 + model.density[model.stock]]) * model.habitat
        per_recruit = np.append(1, np.cumprod(survival[:-1]))
        per_recruit[-1] /= 1 - survival[-1]
        numbers, self.biomass, self.harvest, self.penalty = [np.outer(r0[0], per_recruit)], [], [], 0.0
        unfished = np.bincount(model.stock, numbers[0] @ model.eggs)
        for t, taken in enumerate(catch):
            available = numbers[t] @ (np.sqrt(survival) * model.weight * self.kept[t])
            self.biomass.append(np.bincount(model.subregion, model.fishing[t] * available))
            rate = taken / self.biomass[t]
            self.penalty += 100 * (np.maximum(rate - 0.8, 0) ** 2).sum()
            self.harvest.append(np.where(rate > 0.8, 0.95 - 0.15 * np.exp(-(rate - 0.8) / 0.15), rate))
            alive = (
                numbers[t] * survival * (1 - np.outer(model.fishing[t] * self.harvest[t][model.subregion], killed[t]))
            )
            new = np.column_stack([0 * r0[t], alive[:, :-2], alive[:, -2] + alive[:, -1]])
            s = (np.bincount(model.stock, new @ model.eggs) / unfished)[model.stock]
            new[:, 0] = r0[t] * np.exp(deviations[t + 1]) * r * s / (1 + (r - 1) * s)
            for k in np.flatnonzero(model.habitat[t + 1] < model.habitat[t]):
                moved = new[k] * (1 - model.habitat[t + 1, k] / model.habitat[t, k])
                new[k] -= moved
                new[model.partner[k]] += moved
            numbers.append(new)
        self.numbers = np.array(numbers)
        self.depletion = (self.numbers @ model.eggs).sum(axis=1) / unfished.sum()

    def abundance(self, visual, t, unit):
        """The predicted index, times the area that it refers to."""
        if visual:
            return self.numbers[t, unit] @ self.selected[2]
        biomass, rate = np.array(self.biomass)[t, unit], np.array(self.harvest)[t, unit]
        return biomass * (1 - rate / 2 if self.model.cab else (1 - rate) ** (np.exp(self.x[8]) / 2))

    def composition(self, t, k, gear, kind, problem):
        model, curve = self.model, 0 if gear == 1 and not problem.free[4] else gear
        if kind == 1:
            legal = model.legal[model.limit[t]] if gear == 0 else 1
            shares = self.numbers[t, k] @ model.at_age * self.curves[curve] * legal
        else:
            shares = self.numbers[t, k] * (self.kept[t] if gear == 0 else self.selected[curve])
            shares = shares @ problem.records.keys[1] if kind == 2 else shares
        return shares / shares.sum()


def objective(x, problem):
    model, records, prior = problem.model, problem.records, problem.prior
    twin = Twin(x, model, records.catch)
    total = twin.penalty + 0.5 * (prior.precision * (x[: model.deviations_at] - prior.centre) ** 2).sum()
    for first, end, gear, absolute in records.series:
        weight = records.precision[first:end]
        errors = records.log_index[first:end] - np.log(twin.abundance(gear == 2, *records.index_at[first:end].T))
        squares = (weight * (errors - (0 if absolute else np.average(errors, weights=weight))) ** 2).sum()
        total += squares / 2 if model.cab else smooth(squares, end - first - 1 + absolute, 1)
    for (*place, count), observed, least in zip(records.sample_at, records.proportions, records.sizes, strict=True):
        p, observed = twin.composition(*place, problem), observed[:count]
        if model.cab:
            total += 50 * ((observed - p) ** 2 / (p + 0.001)).sum()
            continue
        p, seen = (p + 1e-6) / (1 + count * 1e-6), observed > 0
        half = (seen.sum() - 1) / 2
        size = half / ((observed[seen] * np.log(observed[seen] / p[seen])).sum() + half / 1000)
        floored = max(size, least)
        total += half * (floored / size - np.log(floored))
    raw = x[model.deviations_at :]
    if model.cab:
        return total + (raw**2).sum() / (2 * model.sigma**2)
    return total + smooth(((raw - raw.mean()) ** 2).sum(), len(raw) - 1, model.sigma) + raw.sum() ** 2 / 2
