"""An assessed stock as the age model's equilibria take it."""

import numpy as np

from mse.base.arrays import Array, ratio
from mse.science.biology.age_biology import AgeBiology

from .assessed_stock import AssessedStock


def reference_biology(stock: AssessedStock, unit: float | None = None) -> AgeBiology:
    """The schedules of the source's reference points, with the fleets as one, and a steepness of 1.

    A rate of 1 is each fleet's `reference_f` over `unit`; by default, it is 1 on the source's scale of F.
    """

    def by_class(schedule: Array) -> Array:
        return np.asarray(schedule[-1]).reshape(-1, 1)

    dead, landed = (
        np.sum([fleet.reference_f * by_class(getattr(fleet, key)) for fleet in stock.fleets], axis=0)[None]
        for key in ("dead", "landed")
    )
    if unit is None:
        first, last = stock.f_ages or (0, 0)
        unit = dead.reshape(-1, len(stock.ages))[:, first : last + 1].mean() if stock.f_ages else dead.max()
    of_f, of_m = (stock.spawning_shares.get(f"{rate}_before_spawning") for rate in "fm")
    return AgeBiology(
        sexes=stock.numbers.shape[1],
        female_share=stock.female_share,
        pulse=stock.pulse,
        spawn_time=stock.spawn_time,
        f_before_spawning=None if of_f is None else by_class(of_f),
        m_before_spawning=None if of_m is None else by_class(of_m),
        steepness=np.ones(1),
        natural_mortality=by_class(stock.natural_mortality),
        weight=by_class(stock.weight),
        fecundity=by_class(stock.fecundity),
        kept=ratio(dead, unit),
        landed=ratio(landed, unit),
        dead=ratio(dead, unit),
    )
