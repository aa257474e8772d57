"""Which procedures are there for reference, since nobody could or would adopt them."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from mse.outputs.statistics.chunks import Chunk, chunks_of
from mse.outputs.statistics.reader import Reader


def is_yardstick(reader: Reader, name: str, table: Mapping[str, Any]) -> bool:
    """As the procedure's table says; by default, if it has perfect knowledge or never fishes."""
    if isinstance(table.get("yardstick"), bool):
        return bool(table["yardstick"])
    return knows_the_truth(table) or _never_fishes(reader, name, len(table.get("interim") or ()))


def knows_the_truth(table: Mapping[str, Any]) -> bool:
    """Whether it acts on the true state of the stock, with no error added."""
    assessment = table.get("assessment")
    assessment = assessment if isinstance(assessment, Mapping) else {"kind": assessment}
    if assessment.get("kind") == "shortcut":
        return not assessment.get("sigma") and assessment.get("bias", 1) == 1
    granted = isinstance(own := table.get("observation"), Mapping) and own.get("perfect") is True
    return table.get("kind") == "harvest_rate" or (granted and assessment.get("kind") is None)


def _never_fishes(reader: Reader, name: str, interim: int) -> bool:
    """Whether the fleets that it manages land nothing in any year that it decides, in any replicate run."""
    procedure = reader.position("procedure", name)

    def most(variable: str, chunk: Chunk) -> float:
        """-inf where nothing has been run yet."""
        first, last = reader.first_years[chunk.scenario] + interim, reader.last_years[chunk.scenario]
        values = chunk.read(variable)[:, (reader.years >= first) & (reader.years <= last)]
        return float(np.fmax.reduce(values, None, initial=-np.inf))

    def zero(variable: str) -> bool:
        chunks = (chunk for at in range(len(reader.scenarios)) for chunk in chunks_of(reader, [at], procedure))
        seen = False
        for chunk in chain([Chunk(reader, 0, procedure, 0, 1)], chunks):  # one replicate settles nearly every procedure
            if (highest := most(variable, chunk)) > 0:
                return False
            seen |= highest == 0
        return seen

    kept = (variable for variable in ("managed_catch", "catch") if variable in reader.variables)
    return name not in reader.stopped and any(map(zero, kept))
