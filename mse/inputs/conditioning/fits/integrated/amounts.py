"""One unit of weight for all the amounts in a user's tables, and one of length for all the lengths."""

from collections.abc import Sequence

from mse.base.errors import InputError
from mse.base.tables.text import Caution
from mse.base.tables.units import length_unit
from mse.inputs.columns.combining import in_units_of, to_one_unit, unit_of
from mse.inputs.columns.named_series import Record, files_of, listed


class CatchUnit:
    """That of the sum of the catches, as the usual reader would have it."""

    def __init__(self, catches: Sequence[Record], notes: list[str]) -> None:
        self._catches, self._notes = catches, notes
        if catches:
            to_one_unit(catches, notes)
        self.measure, self.name = unit_of(catches)

    def of_catch(self, parts: Sequence[Record]) -> float:
        """What brings the sum of some of the catches to it."""
        own = unit_of(parts)[0]
        return own.size / self.measure.size if own and self.measure else 1.0

    def of_other(self, parts: Sequence[Record]) -> float:
        """What brings discards or an absolute biomass to it."""
        own, theirs = unit_of(parts)[0], f"{files_of(parts)}: {listed(parts)}"
        if own and self.measure and own != self.measure and {own.kind, self.measure.kind} != {"weight"}:
            raise InputError(f"{theirs} cannot be converted to the unit of {listed(self._catches)}; give both in one")
        if (own is None) != (self.measure is None):
            self._notes.append(Caution(f"{theirs} and the catch were taken to be in one unit; not both state it"))
        stated = next((part for part in parts if part.measure), parts[0])
        if len(parts) > 1 and own and self.measure:
            return own.size / self.measure.size
        return in_units_of(self.measure, stated, self._notes)

    def check_weighed(self) -> None:
        """Refuse catches in numbers."""
        if counted := [one for one in self._catches if one.measure and one.measure.kind == "numbers"]:
            raise InputError(
                f"{files_of(counted)}: {listed(counted)} is in numbers, and this fit takes catches in weight; convert "
                "it, or count the whole stock in numbers with --set weight=1"
            )


def to_sample_unit(mean_length: Record, notes: list[str]) -> tuple[float, str | None]:
    """What puts a mean length in mm into cm, as samples are; and the unit that it then has."""
    if (unit := length_unit(f"{mean_length.described} ({mean_length.unit})")) != "mm":
        return 1.0, unit
    notes.append(Caution(f"{mean_length.text_file.name}: {mean_length} was changed from mm to cm"))
    return 0.1, "cm"
