"""Closed-loop replicate-years per CPU second with an assessment in the loop, against openMSE.

The peer's figures were measured separately (MSEtool 3.7.6, DLMtool 6.0.7, SAMtool 1.9.3). Most of its
time goes to rebuilding data and reference points each year, so a ratio measures what a user waits for, not arithmetic.
Ours include the history and the loading of the scenario, and leave out compilation.
"""

import time
from collections.abc import Iterator
from typing import Any

import mse

from . import Row, at_least

DBSRA, SP_MSY = 93.0, 18.0


def rate(scenario: str, overrides: dict[str, Any], replicates: int) -> tuple[float, float]:
    """Replicate-years per CPU second (the better of two runs), and the share of decisions that failed."""
    options: dict[str, Any] = {"overrides": overrides, "only": ["timed"], "workers": 1}
    mse.run(scenario, replicates=2, **options)
    best = float("inf")
    for _ in range(2):
        start = time.process_time()
        results = mse.run(scenario, replicates=replicates, **options)
        best = min(best, time.process_time() - start)
    return results["failed"].size / best, float(results["failed"].mean())


def rows() -> Iterator[Row]:
    # Flathead's catches of 1915-2008, one estimate of biomass in 2009 that differs by replicate, and 30 years.
    flathead = {
        "scenarios": "unset",
        "history.depletion": "unset",
        "model.recruitment.ssb0": 44000,  # leaves about the 22,000 t that was estimated
        "observation.biomass.sigma": 0.2,
        "observation.index.cpue.sigma": 0.1,
        "procedures.timed": {"rule": "tier1", "lag": 1, "interim": [3000, 3000]},
    }
    cssra = {"kind": "cssra", "omega": 0.694, "draws": 1000, "index": "cpue"}
    production = {"procedures.timed": {"assessment": "production", "rule": "hockey_stick"}}
    jobs: list[tuple[str, str, dict[str, Any], int, str, int]] = [
        ("`sra` with Tier 1", "sessf-tier1", flathead | {"procedures.timed.assessment": "sra"}, 8192, "DBSRA", 1000),
        (
            "`cssra` with Tier 1, and 1,000 draws weighted by an index",
            "sessf-tier1",
            flathead | {"procedures.timed.assessment": cssra},
            256,
            "DBSRA",
            30,
        ),
        ("`production`, refitted each year", "reference", production, 512, "SP_MSY", 200),
    ]
    for name, scenario, overrides, replicates, peer, target in jobs:
        speed, failed = rate(scenario, overrides, replicates)
        ratio = speed / (DBSRA if peer == "DBSRA" else SP_MSY)
        yield Row(name, f"{speed:,.0f}, with {failed:.1%} of decisions failing")
        yield at_least(f"Times as fast as `{peer}`", ratio, target, "{:,.0f}")
