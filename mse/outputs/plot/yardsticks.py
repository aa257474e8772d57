"""Which procedures are there for reference, since nobody could or would adopt them."""

from collections.abc import Mapping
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
    """Whether the fleets that it manages land nothing in any year that it decides, in any replicate."""
    procedure = reader.position("procedure", name)

    def zero(variable: str, chunk: Chunk) -> bool:
        first, last = reader.first_years[chunk.scenario] + interim, reader.last_years[chunk.scenario]
        values = chunk.read(variable)[:, (reader.years >= first) & (reader.years <= last)]
        return bool(np.any(values == 0)) and not np.any(values > 0)

    return any(
        zero(variable, Chunk(reader, 0, procedure, 0, 1))  # nearly every procedure is settled by one replicate
        and all(
            zero(variable, chunk) for at in range(len(reader.scenarios)) for chunk in chunks_of(reader, [at], procedure)
        )
        for variable in ("managed_catch", "catch")
        if variable in reader.variables
    )
