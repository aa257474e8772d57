"""Starting, resuming, extending and mending a store. After any step, the same command can carry on."""

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mse.base.errors import InputError

from .arrays import Arrays, coordinate_files, encode, folded, placed
from .checkpoints import PARTS, Writer, part_key, parts_in, read_part
from .checksums import Fault, checksum, damage_in, sealed, unsealed
from .chunking import Cell, Chunking, Extent, Span
from .digests import Digester, DigesterOf, digest_faults, renew_digests
from .files import WORK, Folder
from .ledger import MARKS, Ledger, Receipt, with_late_fields
from .lock import held
from .matching import REMEDY, Match
from .metadata import (
    MALFORMED,
    Metadata,
    array_folders,
    consolidated,
    described,
    differing,
    is_wreck,
    salvaged,
    write_metadata,
)
from .provenance import record, status, warned
from .reading import reading

if TYPE_CHECKING:
    from mse.engine.loop.preflight import Trial
    from mse.engine.study.load import Study

_DISCARD = f"{WORK}/discard"  # there while an earlier store is being replaced, and until a new one has metadata
_WARNINGS = f"{WORK}/warnings"


def existing(folder: Folder) -> Metadata | None:
    """The metadata of the store at a place, or None if it is free or a wreck. Anything else there is refused."""
    with reading(folder):
        if consolidated(folder) is None and (folder.is_file() or (folder.list() and not is_wreck(folder))):
            raise InputError(
                f"{folder.name} exists and is not a store of results, so it is left alone; give another --out"
            )
        with suppress(InputError):
            return None if _discarded(folder) else salvaged(folder)
    return None


def _discarded(folder: Folder) -> bool:
    return folder.read(_DISCARD) is not None and not folder.is_link(WORK)


class Store:
    """A study's place in a store. Building this changes nothing, and refuses a store that the study cannot join."""

    def __init__(
        self,
        folder: Folder,
        study: "Study",
        trials: Sequence["Trial"],
        overwrite: bool,
        heard: Sequence[str] = (),
        digester_of: DigesterOf | None = None,
        checked: Sequence[str] = (),
    ) -> None:
        self._checked = checked
        """The warnings of this run's checks, which replace those of earlier runs."""
        self.folder, self.study, self._digester_of = folder, study, digester_of
        self._heard, self._said = heard, set[str]()
        """The warnings of this run so far, and those of them that concern only the store."""
        self._warnings: set[str] = set()
        """Those that are kept with the results."""
        with reading(folder):
            self._seen = self._state()
            self._metadata = self._joined(overwrite)
            self._match = Match(folder.name, study, trials, self._metadata)
            self.schema = self._match.schema
            self._coordinates = list(self.schema.labelling())
            self.current = False
            """Whether the store already holds every result."""
            self.ledger = self._surveyed() if self._metadata else Ledger(folder, self._arrays(None))
        self.arrays = self._arrays(self.ledger.arrays) if self._metadata else self.ledger.arrays
        """The variables as this run will leave them."""

    @cached_property
    def _digester(self) -> Digester | None:
        """None for a store that stays in format 1."""
        first_format = self.current and self._metadata[".zattrs"]["format_version"] == 1
        return None if first_format or not self._digester_of else self._digester_of(self.schema)

    def _state(self) -> Any:
        return self.folder.read(".zmetadata"), sorted(self.folder.list(MARKS))

    def _joined(self, overwrite: bool) -> Metadata:
        """The metadata of the results to build on, if there are any."""
        folder, found = self.folder, existing(self.folder)
        if overwrite or _discarded(folder) or set(folder.list()) <= {WORK}:
            return {}
        if found is None:
            try:
                salvaged(folder)
            except InputError as error:
                raise InputError(f"{error}; {REMEDY}") from None
            if array_folders(folder) or ".zmetadata" in folder.list():
                raise InputError(
                    f"{damage_in(folder.name, ['its metadata is lost, so it cannot be mended'])}; {REMEDY}"
                )
        return found or {}

    def _surveyed(self) -> Ledger:
        """The ledger of the results that are sound and still wanted."""
        ledger, metadata = Ledger.read(self.folder, self._metadata), self._metadata
        strays = ledger.strays()
        ledger.survey()
        if ledger.complete and WORK not in self.folder.list():  # otherwise a run was stopped while it wrote these
            ledger.blemishes += (f"{key} is missing or altered" for key in differing(self.folder, metadata))
            ledger.blemishes += (f"{key} does not belong" for key in sorted(strays))
            if self._digester_of and metadata[".zattrs"]["format_version"] > 1:
                ledger.blemishes += digest_faults(ledger)
            for _, place, dims, _ in described(metadata):
                try:
                    if len(dims) == 1:
                        ledger.coordinate(place, metadata[f"{place}/.zarray"])
                except Fault as fault:
                    ledger.blemishes.append(str(fault))
        ledger.receipts = {
            cell: own for cell, own in ledger.receipts.items() if cell.procedure not in self._match.renewed
        }
        self.current = self._match.same and not ledger.faults
        if self._match.lacks_variables(ledger):  # every block is run again, and its old chunks stay until then
            ledger.receipts = {cell: receipt._replace(spans=()) for cell, receipt in ledger.receipts.items()}
        return ledger

    def _arrays(self, before: Arrays | None) -> Arrays:
        schema = self.schema
        if before:
            schema.fields = dict(before.fields) | ({} if self._match.changed and self.current else schema.fields)
        extent = Extent(len(schema.scenarios), len(schema.procedures), schema.replicates)
        sizes = dict(zip(("scenario", "procedure", "replicate"), extent, strict=True))
        sizes |= {dim: len(labels) for dim, labels in schema.axes.items()}
        places = placed(schema.fields, placed(self._coordinates, before.places if before else {}))
        each = 4 * max((math.prod(sizes[dim] for dim in field.inner) for field in schema.fields.values()), default=1)
        chunking = Chunking.fitted(extent, schema.block, max(each, 1), before.chunking if before else None)
        return Arrays(chunking, sizes, dict(schema.fields), places)

    @property
    def replacing(self) -> bool:
        """Whether the run will begin by deleting arrays."""
        return not self._metadata and bool(array_folders(self.folder))

    def _attrs(self) -> dict[str, Any]:
        before = self._metadata.get(".zattrs", {})
        attrs = record(self.study, self.schema) | status(self.current)
        attrs |= warned(self._checked, json.loads(before.get("simulation_warnings", "[]")))
        attrs |= {"contents": json.dumps(self._match.contents), "chunk_shape": list(self.arrays.chunking)}
        if self.current:  # hashes belong with the version that took them
            attrs |= {key: before[key] for key in ("versions", "contents", "format_version")}
            if before["format_version"] == 1:  # it has neither, and is not rewritten for them
                attrs = {key: value for key, value in attrs.items() if key not in ("chunk_shape", "warnings")}
        others = (self.arrays.places[name] for name in self._coordinates if name not in self.arrays.sizes)
        return attrs | {"coordinates": " ".join(others)}

    def untouched(self) -> bool:
        """Whether there is nothing at all to write: no result, no repair, and no new title, label or weight."""
        if not self.current or self.ledger.blemishes or WORK in self.folder.list():
            return False
        return bool(self._attrs() == self._metadata[".zattrs"])

    @contextmanager
    def opened(self) -> Iterator[Writer]:
        """Hold the store, and make it ready for the study's blocks."""
        folder = self.folder
        for place in filter(folder.is_link, self.arrays.places.values() if self._metadata else ()):
            raise InputError(
                f"{folder.name}: '{place}' is a link, and nothing is changed through one; put the folder itself "
                f"there, {REMEDY}"
            )
        with ExitStack() as stack:
            try:
                linked = folder.is_link(WORK) or folder.is_link(MARKS)
                token = stack.enter_context(held(folder))
            except OSError as error:
                raise InputError(f"{folder.name} cannot be written: {error.strerror or error}") from None
            if self._state() != self._seen and not linked:
                raise InputError(f"{folder.name} has just been changed by another run; try again")
            writer = Writer(folder, token, self.arrays, self._digester)
            self._note_outside_files()
            if self._metadata:
                self._resume(writer)
            else:
                self._clear()
            self._prepare()
            folder.remove([_DISCARD])
            self._absorb(writer)
            yield writer

    def _say(self, message: str) -> None:
        """Warn of something that concerns the store, and so is not kept with the results."""
        self._said.add(message)
        warnings.warn(message, stacklevel=1)

    def _note_outside_files(self) -> None:
        held = json.loads(self._metadata[".zattrs"]["files"]) if self._metadata else {}
        if names := [name for name, file in self.study.files.items() if file.outside and name not in held]:
            self._say(
                f"{', '.join(names)}: copied into {self.folder.name} from outside the scenario's folder. "
                "Whoever gets the store gets a copy"
            )

    def _clear(self) -> None:
        """Remove an earlier store's arrays, and leave any file that the user has put beside them."""
        folder = self.folder
        named = {key.partition("/")[0] for key in consolidated(folder) or ()} | set(self.arrays.places.values())
        arrays = {*array_folders(folder), *named.intersection(folder.list())}
        folder.write(_DISCARD, b"")
        folder.remove([".zmetadata", ".zattrs", ".zgroup", *sorted(arrays - {WORK})])
        self._tidy("owner", "discard")

    def _tidy(self, *kept: str) -> None:
        self.folder.remove([f"{WORK}/{name}" for name in self.folder.list(WORK) if name not in kept])

    def _resume(self, writer: Writer) -> None:
        """Drop what cannot be built on, say what was damaged, and take apart chunks that no longer fit the study."""
        folder, ledger, match = self.folder, self.ledger, self._match
        if ledger.complete:
            self._tidy("owner")
            folder.write(f"{WORK}/reopened", b"")  # keeps the work folder if this run is stopped early
        elif match.changed:  # parts were not checked
            folder.remove([PARTS])
        self._warnings.update(json.loads(self._metadata[".zattrs"].get("simulation_warnings", "[]")))
        with suppress(Fault, *MALFORMED):
            self._warnings.update(json.loads(unsealed(_WARNINGS, folder.read(_WARNINGS))))
        for part in parts_in(folder):
            try:
                read_part(folder, part)
                if part.procedure not in match.renewed:
                    continue
            except Fault as fault:
                ledger.blemishes.append(str(fault))
            folder.remove([part_key(part)])
        if faults := ledger.faults + ledger.blemishes:
            self._say(f"{damage_in(folder.name, faults)}. Mending just that")
        if ledger.arrays.chunking != self.arrays.chunking:
            for cell, receipt in ledger.receipts.items():
                with reading(folder):
                    chunks = {name: chunk for name in receipt.sums if (chunk := ledger.values(name, cell)) is not None}
                for span in receipt.spans:
                    place, fields = ledger.arrays.chunking.place(span), ledger.arrays.fields
                    writer.keep(span, {name: (fields[name], chunk[place]) for name, chunk in chunks.items()})
            write_metadata(folder, self._metadata | {".zattrs": self._metadata[".zattrs"] | status(False)})
            ledger.receipts.clear()

    def _prepare(self) -> None:
        """Bring the coordinates, the checksums and last the metadata into line with the study."""
        folder, ledger, attrs = self.folder, self.ledger, self._attrs()
        entries, files = coordinate_files(self.schema, self.arrays.places)
        for key, content in files.items():
            if not self._metadata or folder.read(key) != content:
                folder.write(key, content)
        ledger.arrays, ledger.coordinates = self.arrays, {key: checksum(content) for key, content in files.items()}
        if attrs["format_version"] > 1:
            ledger.save()
            folder.remove([f"{MARKS}/{name}" for name in folder.list(MARKS) if name.count(".") != 3])
        self._sweep()
        self._metadata = {".zgroup": {"zarr_format": 2}, **entries, **self.arrays.metadata(), ".zattrs": attrs}
        write_metadata(folder, self._metadata)

    def _sweep(self) -> None:
        """Delete the chunks that no receipt covers. Flags get blank ones: xarray allows them no fill value."""
        arrays, receipts, blanks = self.ledger.arrays, self.ledger.receipts, {}
        flags = {name: encode(arrays.blank(name)) for name, field in arrays.fields.items() if field.flag}
        for cell in () if self.current else arrays.chunking.cells(arrays.extent):
            for name in flags.keys() & arrays.names(cell):
                if cell not in receipts or name not in receipts[cell].sums:
                    blanks[arrays.key(name, cell)] = flags[name]
        self.folder.remove(self.ledger.strays() - blanks.keys())
        self.folder.each(lambda key: self.folder.write(key, blanks[key]), sorted(blanks))

    def _absorb(self, writer: Writer) -> None:
        """Move into the chunks those parts that follow on from what they hold."""
        chunking, extent = self.arrays.chunking, self.arrays.extent
        stops = {(chunking.cell(span), span.scenario): span.stop for span in self.ledger.done()}
        following: dict[Cell, list[Span]] = defaultdict(list)
        for part in sorted(parts_in(self.folder), key=lambda part: (part.first, -part.stop)):
            cell = chunking.cell(part)
            start = cell.number * chunking.replicates
            if (
                part.scenario in range(extent.scenarios)
                and part.procedure in (None, *range(extent.procedures))
                and stops.get((cell, part.scenario), start) == part.first
                and 0 <= part.first < part.stop <= min(start + chunking.replicates, extent.replicates)
            ):
                stops[cell, part.scenario] = part.stop
                following[cell].append(part)
        self.accept(writer.join(parts, self.ledger.receipts.get(cell)) for cell, parts in following.items())

    def accept(self, receipts: Iterable[Receipt]) -> None:
        """Take note of cells that have been written, and keep any new warning, as a resumed run would not give it."""
        for receipt in receipts:
            self.ledger.receipts[receipt.cell] = receipt
        if new := set(self._heard) - self._said - self._warnings:
            self._warnings |= new
            self.folder.write(_WARNINGS, sealed(_WARNINGS, json.dumps(sorted(self._warnings)).encode()))

    def finish(self, stopped: Sequence[str]) -> None:
        """Record that every block has been run, but for those of the procedures that `stopped`, and the warnings."""
        ledger, attrs = self.ledger, self._metadata[".zattrs"]
        if not self.current:
            ledger.arrays = with_late_fields(self.folder, self.arrays)
            self._check_late_names()
            self._blank_flags()
        if self._digester:
            with reading(self.folder):
                renew_digests(ledger, self._digester)
        if not self.current:
            ledger.save()
            attrs = attrs | status(not stopped, stopped) | warned(self._checked, self._warnings)
            write_metadata(self.folder, self._metadata | ledger.arrays.metadata() | {".zattrs": attrs})
        if not stopped:
            self._tidy("owner")

    def _blank_flags(self) -> None:
        """Enter the blank chunks of flags that some scenario or procedure never gave."""
        arrays = self.ledger.arrays
        for cell, receipt in self.ledger.receipts.items():
            for name in arrays.names(cell):
                if arrays.fields[name].flag and name not in receipt.sums:
                    self.folder.write(arrays.key(name, cell), content := encode(arrays.blank(name)))
                    self.accept([receipt := receipt._replace(sums={**receipt.sums, name: checksum(content)})])

    def _check_late_names(self) -> None:
        """Two tasks cannot see that the variables which each has just met would share a folder."""
        seen: dict[str, str] = {}
        for name in sorted({name for receipt in self.ledger.receipts.values() for name in receipt.sums}):
            place = folded(self.ledger.arrays.places.get(name, name))
            if name not in self.arrays.fields and seen.setdefault(place, name) != name:
                raise InputError(f"'{seen[place]}' and '{name}' differ only in case; rename one of these estimates")
