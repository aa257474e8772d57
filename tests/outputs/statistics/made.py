"""Results made by hand."""

import json

import numpy as np
import xarray as xr

import mse

MAIN = ("scenario", "procedure", "replicate", "year")


def results(coords=None, attrs=None, **variables):
    """Plain arrays end in [replicate, year], with any of scenario and procedure before; or give (dims, values)."""
    arrays = {
        name: given if isinstance(given, tuple) else (MAIN, np.array(given, dtype=np.float32, ndmin=4))
        for name, given in variables.items()
    }
    data = xr.Dataset(arrays)
    labels = {
        "scenario": [f"s{n}" for n in range(data.sizes["scenario"])],
        "procedure": [f"p{n}" for n in range(data.sizes["procedure"])],
        "replicate": np.arange(data.sizes["replicate"]),
        "year": 2001 + np.arange(data.sizes["year"]),
    }
    recorded = {key: json.dumps(item) if isinstance(item, dict) else item for key, item in (attrs or {}).items()}
    return data.assign_coords(labels | (coords or {})).assign_attrs(recorded)


def point(*values):
    """A reference point, by replicate."""
    return ("scenario", "replicate"), np.array([values], dtype=np.float32)


def value(data, statistic, **options):
    return mse.summarise(data, statistic, **options)["value"].item()
