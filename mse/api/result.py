"""What a public function returns where its command prints a table and remarks."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from mse.base.tables.writing import html_text, table_text


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The command's `table`, with its `notes` and `warnings`. It shows all three in a notebook or at a prompt."""

    table: pd.DataFrame
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def _lines(self) -> list[str]:
        return [*self.notes, *(f"warning: {warning}" for warning in self.warnings)]

    def __repr__(self) -> str:
        return (table_text(self.table, 5) + "\n".join(self._lines())).rstrip()

    def _repr_html_(self) -> str:
        return html_text(self.table, self._lines())
