"""F_MSY as a multiple of natural mortality, by taxon (Zhou et al. 2012; Zhou et al. 2013, Appendix 3, Tables 4-5)."""

from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from mse.base.errors import InputError, suggest


class Omega(NamedTuple):
    """F_MSY / M: its posterior mean and sd, and the number of assessments behind it."""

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


def _known(given: str) -> str:
    name = given.strip().lower().replace(" ", "_")
    if name not in OMEGA:
        raise InputError(
            f"there is no ratio for this taxon; {suggest(name, OMEGA)} (for an unlisted order, give its class)"
        )
    return name


Taxon = Annotated[str, AfterValidator(_known)]
"""An order or a class of `OMEGA`, in any letter case."""


def thin_evidence(taxon: str | None) -> list[str]:
    """A warning if the taxon's ratio rests on fewer than five assessments."""
    if taxon is None or (omega := OMEGA[taxon]).assessments >= 5:
        return []
    return [
        f"F_MSY/M for {taxon}, {omega.mean:g} (sd {omega.sd:g}), rests on only {omega.assessments} of the assessments "
        "reviewed; consider its class, teleost or chondrichthyes"
    ]
