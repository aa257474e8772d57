"""Which series is the catch, which are indices, and which hold their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from mse.base.errors import InputError, suggest
from mse.base.tables.headers import bare, key, phrase, words
from mse.base.tables.options import ReadOptions
from mse.base.tables.text import Caution, shown

from .named_series import Contents, Record
from .names import file_role, index_name, subject


@dataclass
class Roles:
    """The series to read, for any stock."""

    catch: list[Record] = field(default_factory=list)
    """Its parts, which are added up."""
    effort: Record | None = None
    biomass: Record | None = None
    index: dict[str, Record] = field(default_factory=dict)
    errors: dict[str, tuple[str, Record]] = field(default_factory=dict)
    """For an index: "se" or "cv", and the series."""
    notes: list[str] = field(default_factory=list)


def _listed(records: Sequence[Record]) -> str:
    several = len({record.text_file.name for record in records}) > 1
    names = [shown(record.label) + f" in {record.text_file.name}" * several for record in records[:10]]
    return ", ".join(names) + f" and {len(records) - 10} more" * (len(records) > 10)


def _files(records: Sequence[Record]) -> str:
    return ", ".join(dict.fromkeys(record.text_file.name for record in records))


def matching(records: Sequence[Record], wanted: str) -> list[Record]:
    """The series of that label, which may be given without its units."""
    exact = [record for record in records if key(record.label) == key(wanted)]
    return exact or [r for r in records if key(wanted) in (key(bare(r.label)), key(r.name or bare(r.label)))]


def find(records: Sequence[Record], wanted: str) -> Record:
    """The one series of that label."""
    found = matching(records, wanted)
    if not found:
        labels = [record.label for record in records]
        raise InputError(f"{_files(records)}: no values in a column {shown(wanted)}; {suggest(wanted, labels)}")
    if len(found) > 1:
        raise InputError(f"{shown(wanted)} could be any of {_listed(found)}; rename all but one")
    return found[0]


def parts_of(records: Sequence[Record], wanted: str) -> list[Record]:
    """The series named by one label, or by several with + between them."""
    names = [wanted] if matching(records, wanted) else wanted.split("+")
    return list(dict.fromkeys(find(records, name) for name in names))


def only(candidates: Sequence[Record], role: str, remedy: str) -> Record:
    """The one candidate; or the total, if the others add up to it."""
    if len(candidates) == 1:
        return candidates[0]
    totals = [record for record in candidates if "total" in words(record.label) or phrase(record.label) == role]
    if role == "catch" and len(totals) == 1 and all(record.times is totals[0].times for record in candidates):
        total, *parts = (r.numbers([]) for r in (totals[0], *(r for r in candidates if r is not totals[0])))
        if len(parts) > 1 and np.allclose(np.nansum(parts, axis=0), np.nan_to_num(total), rtol=0.005):
            return totals[0]
    raise InputError(f"{_files(candidates)}: the {role} could be any of {_listed(candidates)}; {remedy}")


def _error_files(files: Sequence[Contents]) -> dict[Record, tuple[str, Record]]:
    """JABBA's layout: a file named as one of errors, whose columns are those of another file."""
    found = {}
    for file in files:
        if (kind := file_role(file.text_file.name)) in ("se", "cv"):
            others = [
                r for other in files if file_role(other.text_file.name) not in ("se", "cv") for r in other.records
            ]
            for record in file.records:
                if len(same := [other for other in others if key(other.label) == key(record.label)]) == 1:
                    found[record] = (str(kind), same[0])
    return found


def _guessed(files: Sequence[Contents], free: list[Record], has_catch: bool) -> dict[Record, str]:
    """Roles for the series whose labels do not tell, from their file's name or for want of any other."""
    roles: dict[Record, str] = {}
    unclear = []
    for file in files:
        unknown = [record for record in file.records if record in free and record.role is None and record.cells.numeric]
        hint, known = file_role(file.text_file.name), {record.role for record in file.records}
        applies = {
            "index": "catch" not in known and ("index" not in known or len(unknown) > 1),
            "catch": not has_catch,
            "effort": "effort" not in known,
        }
        untouched = all(record in free for record in file.records)  # by the options
        if hint is not None and applies.get(hint):
            roles |= dict.fromkeys(unknown, hint)
        elif unknown and untouched and not known & {"catch", "index", "effort", "biomass"}:
            unclear.append(unknown)
    has_catch = has_catch or "catch" in roles.values()
    for unknown in sorted(unclear, key=len):
        if not has_catch and len(unknown) == 1 and sum(len(other) == 1 for other in unclear) == 1:
            roles[unknown[0]], has_catch = "catch", True
        elif has_catch:
            roles |= dict.fromkeys(unknown, "index")
        else:
            raise InputError(
                f"{_files(unknown)}: cannot tell which of {_listed(unknown)} is the catch or an index; "
                "say so with --catch-column and --index-column"
            )
    return roles


def _name_indices(indices: Sequence[Record]) -> dict[str, Record]:
    names = [index_name(record.name or record.label) for record in indices]
    named: dict[str, Record] = {}
    for record, name in zip(indices, names, strict=True):
        twins = [other for other, same in zip(indices, names, strict=True) if key(same) == key(name)]
        stem = PurePath(record.text_file.name).name.split(".")[0]
        if len(twins) > 1 and all(other.text_file is record.text_file for other in twins):
            name = record.label
        elif record.unnamed or (len(twins) > 1 and record.role == "index"):
            name = index_name(stem)
        if key(name) in map(key, named):
            raise InputError(
                f"{_files(twins)}: two indices are named {shown(name)}; rename one or, if a file holds standard errors "
                "or CVs, start its name with se_ or cv_"
            )
        named[name] = record
    return named


def _owner(error: Record, file: Contents, indices: dict[str, Record]) -> str | None:
    """The index that a column of errors belongs to: the one it names or, if it names none, the one just before it."""
    about = subject(error.label)
    for name, index in indices.items():
        if error.about is not None:
            if index.text_file is error.text_file and key(error.about) in (key(index.label), key(index.name)):
                return name
        elif about and about == subject(index.label):
            return name
    if error.about is None and all(word.isdigit() for word in about):
        before = file.records[: file.records.index(error)]
        measured = [record for record in before if record.role not in ("se", "cv", "other") and record.cells.numeric]
        return next((name for name, index in indices.items() if measured and index is measured[-1]), None)
    return None


def assign(files: Sequence[Contents], options: ReadOptions) -> Roles:
    """Give each series its role: as the options say, else as its label does, else as its file's name does."""
    paired = _error_files(files)
    free = [record for file in files for record in file.records if record not in paired]
    if not free:
        raise InputError(f"{', '.join(file.text_file.name for file in files)}: no series of values by year was found")
    chosen = {
        "catch": parts_of(free, options.catch_column) if options.catch_column else [],
        "effort": [find(free, options.effort_column)] if options.effort_column else [],
        "biomass": [find(free, options.biomass_column)] if options.biomass_column else [],
        "index": list(dict.fromkeys(find(free, name) for name in options.index_columns)),
    }
    free = [record for record in free if not any(record in taken for taken in chosen.values())]
    guessed = _guessed(files, free, bool(chosen["catch"]) or any(record.role == "catch" for record in free))
    guessed |= {index: "index" for _, index in paired.values() if index.role in ("se", "cv")}  # a fleet called SE
    doubts: list[str] = []
    for role in [role for role, taken in chosen.items() if not taken]:
        found = [record for record in free if guessed.get(record, record.role) == role]
        found = [record for record in found if record.has_numbers] or (found if role == "catch" else [])
        remedy = f"choose with --{role}-column"
        if role in ("effort", "biomass") and len(found) > 1:  # most methods do without them
            doubts.append(Caution(f"{_files(found)}: no {role} was taken, as it could be {_listed(found)}; {remedy}"))
            continue
        if role == "catch" and len(found) > 1:
            remedy += f", or add some up with --catch-column {shown('+'.join(r.label for r in found[:2]), 80)}"
        chosen[role] = found if role == "index" or not found else [only(found, role, remedy)]

    effort, biomass = (next(iter(chosen[role]), None) for role in ("effort", "biomass"))
    roles = Roles(chosen["catch"], effort, biomass, _name_indices(chosen["index"]), notes=doubts)
    names = {index: name for name, index in roles.index.items()}
    roles.errors = {names[index]: (kind, error) for error, (kind, index) in paired.items() if index in names}
    for file in files:
        for record in file.records:
            kind = guessed.get(record, record.role)
            if kind in ("se", "cv") and record in free and (owner := _owner(record, file, roles.index)):
                roles.errors.setdefault(owner, (kind, record))
    used = {record for taken in chosen.values() for record in taken} | {error for _, error in roles.errors.values()}
    if not used:
        raise InputError(
            f"{_files(free)}: none of {_listed(free)} holds numbers under a name like catch or index; "
            "say which do with --catch-column and --index-column"
        )
    for file in files:
        roles.notes += _describe(file, roles, chosen, guessed)
        if left := [record.label for record in file.records if record not in used] + file.unused:
            more = f" and {len(left) - 8} more" * (len(left) > 8)
            hint = " (--index-column takes one as an index)" * (not roles.index and not file.unused)
            roles.notes.append(f"{file.text_file.name}: not used: {', '.join(map(shown, left[:8]))}{more}{hint}")
    return roles


def _describe(file: Contents, roles: Roles, chosen: dict[str, list[Record]], guessed: dict[Record, str]) -> list[str]:
    def said(what: str, records: list[Record]) -> list[str]:
        own = [record for record in records if record.text_file is file.text_file]
        if not own:
            return []
        text = f"{file.text_file.name}: {what} from {' + '.join(map(str, own))}"
        if own[0] in guessed and file_role(file.text_file.name) != guessed[own[0]]:
            return [Caution(f"{text}, although its name does not say so (--{guessed[own[0]]}-column)")]
        return [text + (f", in {own[0].units} (not converted)" if own[0].units and what == "catch" else "")]

    notes = said("catch", roles.catch) + said("effort", chosen["effort"]) + said("absolute biomass", chosen["biomass"])
    groups = {"index": roles.index} | {
        what: {name: error for name, (own, error) in roles.errors.items() if own == kind}
        for kind, what in (("se", "log-scale standard error of"), ("cv", "CV of"))
    }
    for what, group in groups.items():
        own = {name: record for name, record in group.items() if record.text_file is file.text_file}
        each = [note for name, record in own.items() for note in said(f"{what} {shown(name)}", [record])]
        if len(own) > 2 and all(name == record.label for name, record in own.items()):
            text = f"{file.text_file.name}: {what} {', '.join(map(shown, own))}, each from the column of that name"
            each = [Caution(f"{text} (--index-column)") if any(isinstance(n, Caution) for n in each) else text]
        notes += each
    return notes
