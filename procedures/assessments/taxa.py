"""Reference F as a multiple of M, by taxon (Zhou et al. 2012; Zhou et al. 2013, Appendix 3, Tables 4 and 5)."""

from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator

from mse.base.errors import InputError, suggest
from mse.base.settings.base import KeyProblem


class Omega(NamedTuple):
    """F / M: its posterior mean and sd, and the number of assessments behind it."""

    mean: float
    sd: float
    assessments: int


OMEGA = {
    "teleost": Omega(0.866, 0.053, 88),
    "clupeiformes": Omega(0.880, 0.200, 2),
    "gadiformes": Omega(1.014, 0.136, 11),
    "perciformes": Omega(0.922, 0.092, 23),
    "pleuronectiformes": Omega(1.160, 0.154, 12),
    "scorpaeniformes": Omega(0.694, 0.095, 35),
    "other_teleost": Omega(0.896, 0.162, 5),
    "chondrichthyes": Omega(0.411, 0.088, 12),
    "carcharhiniformes": Omega(0.335, 0.095, 10),
    "lamniformes": Omega(0.463, 0.365, 1),
    "other_chondrichthyes": Omega(0.967, 0.561, 1),
}
_F_PROXY = {
    "teleost": Omega(0.730, 0.036, 131),
    "clupeiformes": Omega(0.634, 0.100, 10),
    "gadiformes": Omega(0.718, 0.074, 21),
    "perciformes": Omega(0.742, 0.043, 66),
    "pleuronectiformes": Omega(0.715, 0.087, 19),
    "scorpaeniformes": Omega(0.667, 0.132, 3),
    "other_teleost": Omega(0.683, 0.090, 12),
    "chondrichthyes": Omega(0.825, 0.215, 4),
    "carcharhiniformes": Omega(0.876, 0.323, 2),
    "lamniformes": Omega(0.640, 0.365, 1),
    "other_chondrichthyes": Omega(0.801, 0.415, 1),
}
_HALF_R = {
    "teleost": Omega(0.920, 0.147, 11),
    "clupeiformes": Omega(0.843, 0.290, 1),
    "gadiformes": Omega(1.013, 0.200, 8),
    "perciformes": Omega(0.752, 0.323, 1),
    "pleuronectiformes": Omega(0.966, 0.324, 1),
    "chondrichthyes": Omega(0.253, 0.026, 87),
    "carcharhiniformes": Omega(0.266, 0.038, 55),
    "lamniformes": Omega(0.280, 0.101, 11),
    "other_chondrichthyes": Omega(0.269, 0.086, 21),
}

Basis = Literal["f_msy", "f_proxy", "half_r"]
"""What was compared with M: F_MSY of assessments, a per-recruit proxy (mostly F0.1), or half a demographic r."""
RATIOS = {"f_msy": OMEGA, "f_proxy": _F_PROXY, "half_r": _HALF_R}
LABELS = {"f_msy": "F_MSY", "f_proxy": "F_proxy", "half_r": "F_0.5r"}


def _known(given: str) -> str:
    name = given.strip().lower().replace(" ", "_")
    if name not in OMEGA:
        raise InputError(
            f"there is no ratio for this taxon; {suggest(name, OMEGA)} (for an unlisted order, give its class)"
        )
    return name


Taxon = Annotated[str, AfterValidator(_known)]
"""An order or a class of `OMEGA`, in any letter case."""


def check_basis(taxon: str | None, basis: Basis, replaced: bool) -> None:
    """Refuse a basis that has no ratio for the taxon, or whose ratio is `replaced` by the user's own value."""
    if replaced and basis != "f_msy":
        raise KeyProblem("omega_basis", "has no effect unless omega comes from `taxon`")
    if taxon is not None and taxon not in RATIOS[basis]:
        raise KeyProblem("omega_basis", f"the source has no {basis} ratio for {taxon}; give its class, taxon = teleost")


def thin_evidence(taxon: str | None, basis: Basis) -> list[str]:
    """A warning if the taxon's ratio rests on fewer than five assessments."""
    if taxon is None or (omega := RATIOS[basis][taxon]).assessments >= 5:
        return []
    return [
        f"{LABELS[basis]}/M for {taxon}, {omega.mean:g} (sd {omega.sd:g}), rests on only {omega.assessments} of the "
        "assessments reviewed" + "; consider its class, teleost or chondrichthyes" * (taxon != "chondrichthyes")
    ]
