"""Which series is the catch, which are indices, and which hold their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from mse.base.errors import InputError, suggest
from mse.base.tables.headers import bare, key, words
from mse.base.tables.options import ReadOptions
from mse.base.tables.text import Caution, shown

from .named_series import Contents, Record, files_of, listed
from .names import EFFORT_UNITS, file_role, index_name, subject
from .sums import CatchChoice, check_separate, outermost

RATIO = "catch/effort"
_ERRORS = ("se", "cv", "stdevfac")


@dataclass
class Roles:
    """The series to read, for any stock."""

    catch: list[Record] = field(default_factory=list)
    """Its parts, which are added up."""
    effort: Record | None = None
    biomass: Record | None = None
    index: dict[str, Record] = field(default_factory=dict)
    errors: dict[str, tuple[str, Record]] = field(default_factory=dict)
    """For an index: "se", "cv" or spict's "stdevfac", and the series."""
    ratio: bool = False
    """Whether catch over effort is an index."""
    notes: list[str] = field(default_factory=list)


def matching(records: Sequence[Record], wanted: str) -> list[Record]:
    """The series of that label, which may be given without its units."""
    exact = [record for record in records if key(record.label) == key(wanted)]
    others = {r: (bare(r.label), r.name or bare(r.label), f"{bare(r.group)} {bare(r.label)}") for r in records}
    return exact or [record for record, names in others.items() if key(wanted) in map(key, names)]


def find(records: Sequence[Record], wanted: str) -> Record:
    """The one series of that label."""
    found = matching(records, wanted)
    if not found:
        labels = [record.label for record in records]
        raise InputError(f"{files_of(records)}: no values in a column {shown(wanted)}; {suggest(wanted, labels)}")
    if len(found) > 1:
        raise InputError(f"{shown(wanted)} could be any of {listed(found)}; rename all but one")
    return found[0]


def parts_of(records: Sequence[Record], wanted: str) -> list[Record]:
    """The series named by one label, or by several with + between them."""
    names = [wanted] if matching(records, wanted) else wanted.split("+")
    check_separate(parts := list(dict.fromkeys(find(records, name) for name in names)), records)
    return parts


def only(candidates: Sequence[Record], role: str, remedy: str, notes: list[str]) -> Record:
    """The one candidate; or the total, if the others add up to it."""
    if len(found := outermost(candidates, notes)) > 1:
        raise InputError(f"{files_of(found)}: the {role} could be any of {listed(found)}; {remedy}")
    return found[0]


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
        hint, known = file_role(file.text_file.name), {record.role for record in file.records}
        unknown = [record for record in file.records if record in free and record.cells.numeric]
        spent = [r for r in unknown if hint == "effort" and r.role == "context" and EFFORT_UNITS & set(words(r.label))]
        unknown = [record for record in unknown if record.role is None or record in spent]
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
                f"{files_of(unknown)}: cannot tell which of {listed(unknown)} is the catch or an index; "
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
        elif record.unnamed and record.group:
            name = index_name(record.group)
        elif record.unnamed or (len(twins) > 1 and record.role == "index"):
            name = index_name(stem)
        if key(name) in map(key, named):
            raise InputError(
                f"{files_of(twins)}: two indices are named {shown(name)}; rename one or, if a file holds standard "
                "errors or CVs, start its name with se_ or cv_"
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
    if error.about is not None:
        return None
    series = [record for record in file.records if record.role not in _ERRORS and record.role != "context"]
    if all(word.isdigit() for word in about):
        before = file.records[: file.records.index(error)]
        numeric = [record for record in series if record.cells.numeric]
        series = [record for record in numeric if record in before][-1:] or numeric[: len(indices) == 1]
    else:
        series = [record for record in series if set(about) <= set(words(f"{record.group} {record.label}"))]
    return next((name for name, index in indices.items() if [index] == series), None)


def _named_by(options: ReadOptions, free: list[Record]) -> tuple[dict[str, list[Record]], bool]:
    """The series that the options name, by role; and whether they ask for catch over effort."""
    ratios = [
        name for name in options.index_columns if key(name).replace(" ", "") == RATIO and not matching(free, name)
    ]
    chosen = {
        "catch": parts_of(free, options.catch_column) if options.catch_column else [],
        "effort": [find(free, options.effort_column)] if options.effort_column else [],
        "biomass": [find(free, options.biomass_column)] if options.biomass_column else [],
        "index": list(dict.fromkeys(find(free, name) for name in options.index_columns if name not in ratios)),
    }
    return chosen, bool(ratios)


def assign(files: Sequence[Contents], options: ReadOptions) -> Roles:
    """Give each series its role: as the options say, else as its label or sum does, else as its file's name does."""
    paired = _error_files(files)
    free = [record for file in files for record in file.records if record not in paired]
    if not free and any(file.samples for file in files):
        return Roles()
    if not free:
        raise InputError(f"{', '.join(file.text_file.name for file in files)}: no series of values by year was found")
    chosen, ratio = _named_by(options, free)
    asked = {role for role, taken in chosen.items() if taken} | ({"index"} if ratio else set())
    free = [record for record in free if not any(record in taken for taken in chosen.values())]
    choice = CatchChoice([] if chosen["catch"] else free)
    guessed = dict.fromkeys(choice.promoted, "catch")
    has_catch = bool(chosen["catch"] or guessed) or any(record.role == "catch" for record in free)
    guessed |= _guessed(files, [record for record in free if record not in {*choice.within, *guessed}], has_catch)
    guessed |= {index: "index" for _, index in paired.values() if index.role in ("se", "cv")}  # a fleet called SE
    notes: list[str] = []
    accounted = set(choice.within)
    for role in [role for role in ("index", "effort", "biomass", "catch") if role not in asked]:
        found = [record for record in free if guessed.get(record, record.role) == role]
        found = [record for record in found if record.has_numbers] or (found if role == "catch" else [])
        if role == "catch" and found:
            chosen[role] = [choice.choose(found, [one for taken in chosen.values() for one in taken], notes)]
            continue
        accounted |= set(found)
        if len(found := outermost(found, notes)) > 1 and role != "index":  # most methods do without them
            said = f"no {role} was taken, as it could be {listed(found)}; choose with --{role}-column"
            notes.append(Caution(f"{files_of(found)}: {said}"))
        else:
            chosen[role] = found

    effort, biomass = (next(iter(chosen[role]), None) for role in ("effort", "biomass"))
    roles = Roles(chosen["catch"], effort, biomass, _name_indices(chosen["index"]), ratio=ratio)
    names = {index: name for name, index in roles.index.items()}
    roles.errors = {names[index]: (kind, error) for error, (kind, index) in paired.items() if index in names}
    for file in files:
        for record in file.records:
            kind = guessed.get(record, record.role)
            if kind in _ERRORS and record in free and (owner := _owner(record, file, roles.index)):
                roles.errors.setdefault(owner, (kind, record))
    used = {record for taken in chosen.values() for record in taken} | {error for _, error in roles.errors.values()}
    if not used:
        raise InputError(
            f"{files_of(free)}: none of {listed(free)} holds numbers under a name like catch or index; "
            "say which do with --catch-column and --index-column"
        )
    for file in files:
        roles.notes += _describe(file, roles, chosen, {r: own for r, own in guessed.items() if not choice.is_sure(r)})
        left = [record for record in file.records if record not in used | accounted]
        if labels := [record.label for record in left] + file.unused:
            more = f" and {len(labels) - 8} more" * (len(labels) > 8)
            possible = not roles.index and not file.unused and any(record.role is None for record in left)
            hint = " (--index-column takes one as an index)" * possible
            said = f"{file.text_file.name}: not used: {', '.join(map(shown, labels[:8]))}{more}{hint}"
            unasked = not {"catch", "index"} <= asked and any(record.cells.numeric for record in left)
            own = {"nominal", "records"} <= set(labels)  # a table from `mse standardise`
            roles.notes.append(Caution(said) if unasked and not own else said)
    for index in chosen["index"] if "index" not in asked else ():
        *stem, last = words(bare(index.label)) or ("",)
        if not last.isdigit() and any(words(bare(other.label)) == tuple(stem) for other in chosen["index"]):
            said = f"{index} was taken as an index of its own; if it is not, name those that are with --index-column"
            notes.append(Caution(f"{index.text_file.name}: {said}"))
    if ratio and not (roles.catch and effort):
        raise InputError(
            f"{files_of(list(used))}: {RATIO} needs both; name them with --catch-column and --effort-column"
        )
    if roles.catch and effort and not roles.index and not ratio:
        notes.append(f"{effort.text_file.name}: if the effort is for all the catch, --index-column {RATIO} uses CPUE")
    roles.notes += notes
    return roles


def as_a_guess(role: str) -> str:
    """What is said of a series that was taken for want of a better."""
    return f"which is a guess, as no word in its name means {role}"


def _describe(file: Contents, roles: Roles, chosen: dict[str, list[Record]], guessed: dict[Record, str]) -> list[str]:
    def said(what: str, records: list[Record]) -> list[str]:
        own = [record for record in records if record.text_file is file.text_file]
        if not own:
            return []
        text = f"{file.text_file.name}: {what} from {' + '.join(map(str, own))}"
        if own[0] in guessed and file_role(file.text_file.name) != guessed[own[0]]:
            return [Caution(f"{text}, {as_a_guess(guessed[own[0]])} (--{guessed[own[0]]}-column)")]
        plain = own[0].unit and own[0].cell_units is None and len({record.measure for record in own}) == 1
        return [text + (f", in {own[0].unit} (not converted)" if plain and what == "catch" else "")]

    notes = said("catch", roles.catch) + said("effort", chosen["effort"]) + said("absolute biomass", chosen["biomass"])
    groups = {"index": roles.index} | {
        what: {name: error for name, (own, error) in roles.errors.items() if own == kind}
        for kind, what in (("se", "log-scale standard error of"), ("cv", "CV of"), ("stdevfac", "relative errors of"))
    }
    for what, group in groups.items():
        own = {name: record for name, record in group.items() if record.text_file is file.text_file}
        each = [note for name, record in own.items() for note in said(f"{what} {shown(name)}", [record])]
        if len(own) > 2 and all(name == record.label for name, record in own.items()):
            text = f"{file.text_file.name}: {what} {', '.join(map(shown, own))}, each from the column of that name"
            each = [Caution(f"{text} (--index-column)") if any(isinstance(n, Caution) for n in each) else text]
        notes += each
    return notes
