import numpy as np
from scipy.optimize import minimize

from mse.base.settings.base import validate
from mse.base.settings.registry import Registry
from mse.base.tables.source import Source


def assess(kind, frame, **settings):
    """The rows of an assessment of a table, by name, and its warnings."""
    assessment = validate(Registry().find("assessments", kind), settings)
    fit = assessment.assess([Source("table.csv", frame.to_csv(index=False).encode())], None)
    return {row.quantity: row for row in fit.quantities}, "\n".join(fit.warnings)


def likeliest_survival(counts, recruited=0, lengths=None):
    """The catch curve by a general optimiser. `counts` is [year, age], or with `lengths` [year, class, age]."""
    counts = counts[:, None] if lengths is None else counts
    years, _, ages = counts.shape
    steps = ages - 1 - recruited

    def misfit(x):
        old = np.array([np.r_[0, x[k : k + steps][::-1].cumsum()] for k in range(years)])
        logs = np.c_[x[years + steps - 1 :].reshape(years, recruited), old][:, None]
        logs = logs + (0 if lengths is None else np.log(lengths))
        return -(counts * (logs - np.log(np.exp(logs).sum(axis=2, keepdims=True)))).sum()

    found = minimize(misfit, np.zeros(years + steps - 1 + years * recruited), jac="3-point")
    return np.exp(found.x[: years + steps - 1])
