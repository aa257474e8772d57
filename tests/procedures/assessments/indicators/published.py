"""Published values that the tests and the validation page share."""

import numpy as np
import pandas as pd

# O'Neill (2015), PhD thesis, University of Queensland, Appendix III, Table 2: a made-up example; [year, age].
COUNTS = np.array(
    [
        [106, 53, 32, 8, 3],
        [71, 40, 30, 7, 2],
        [105, 76, 56, 15, 3],
        [115, 63, 18, 9, 2],
        [87, 54, 18, 8, 0],
        [119, 47, 48, 22, 5],
        [141, 89, 34, 12, 6],
        [115, 76, 28, 11, 1],
        [111, 31, 15, 2, 0],
        [139, 92, 35, 2, 0],
    ]
)
# For cohorts -3 to 9: the starting survival, its first adjustment, and survival after that step.
START, FACTORS, STEPPED = np.array(
    [
        [0.375, 1.1076, 0.41536],
        [0.25641, 1.1819, 0.30305],
        [0.42857, 1.098, 0.47059],
        [0.47393, 1.0675, 0.50594],
        [0.60694, 0.9786, 0.59397],
        [0.51442, 0.9716, 0.49982],
        [0.47598, 0.8046, 0.383],
        [0.64246, 0.9105, 0.58496],
        [0.38655, 1.061, 0.41014],
        [0.50855, 0.9304, 0.47316],
        [0.51381, 0.8257, 0.42426],
        [0.32512, 0.7042, 0.22895],
        [0.66187, 0.8891, 0.58845],
    ]
).T

# Zhou et al. (2013), FRDC project 2010/044, Table 6-20: taxon, trawl Q, km2, biomass, catch, M, F and F_MSY.
TABLE_6_20 = {
    "flathead": ("scorpaeniformes", 0.71, 250011, 21798, 3031, 0.27, 0.139, 0.19),
    "morwong": ("perciformes", 0.71, 172936, 12744, 478, 0.15, 0.038, 0.14),
    "John Dory": ("other_teleost", 0.59, 60896, 1935, 129, 0.36, 0.067, 0.32),
    "gemfish": ("perciformes", 0.61, 34553, 6650, 406, 0.33, 0.061, 0.30),
    "ruby snapper": ("perciformes", 0.50, 4173, 2069, 13, 0.33, 0.006, 0.30),
}


def table_6_20(species):
    """A tow that meets the published mean density, as the logbooks are not public; and the settings of its row."""
    taxon, efficiency, area, biomass, catch, mortality, *_ = TABLE_6_20[species]
    kilograms = 1000 * biomass / area * efficiency * 0.7 * 15 * 0.04
    tow = {"year": 2009, "cell": "a", "gear": "trawl", "tow_length": 15, "headrope_m": 40, "catch": kilograms}
    settings = {"efficiency": {"trawl": efficiency}, "area": area, "catch": catch, "catch_multiplier": 0.001}
    return pd.DataFrame([tow]), settings | {"natural_mortality": mortality, "taxon": taxon}
