"""Starting, resuming and extending a store. Each step leaves it in a state from which the same command carries on."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from mse.base.errors import InputError

from .arrays import array_names, describe_fields, fields_in, write_coordinates, write_metadata
from .checkpoints import Span, Writer, late_fields, spans_in
from .files import WORK, Folder
from .fingerprint import CASE_TABLES, Fingerprints
from .lock import held
from .other_versions import Record, changed_versions, recheck
from .provenance import record, status
from .reading import read_metadata
from .schema import Schema

if TYPE_CHECKING:
    from mse.engine.loop.preflight import Trial
    from mse.engine.study.load import Study
    from mse.science.contracts.model import Case

_DISCARD = f"{WORK}/discard"
_REMEDY = "give another --out, or --overwrite to replace it"


def contents_of(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """What a store holds, or is to hold: see `Store._contents`."""
    try:
        contents = json.loads(metadata[".zattrs"]["contents"])
        return {key: contents[key] for key in ("replicates", "scenarios", "procedures", "axes", "variables")}
    except (ValueError, LookupError, TypeError):
        raise InputError(f"the store's record of its contents is damaged; {_REMEDY}") from None


def existing(folder: Folder) -> dict[str, Any] | None:
    """The metadata of the store at a place, or None if it is free. Anything else there is refused."""
    try:
        metadata = read_metadata(folder)
        taken = metadata is None and (folder.is_file() or ((names := folder.list()) and WORK not in names))
    except OSError as error:
        raise InputError(f"{folder.name} cannot be read: {error.strerror or error}") from None
    if taken:
        raise InputError(f"{folder.name} exists and is not a store of results, so it is left alone; give another --out")
    return metadata if metadata and folder.read(_DISCARD) is None else None


def _hashes(cases: Sequence["Case"], names: Iterable[str]) -> dict[str, Any]:
    hashes = Fingerprints()
    procedures = {name: [hashes.of(case.strategies[name].procedure) for case in cases] for name in names}
    return {
        "scenarios": {case.name: hashes.of_case(case) for case in cases},
        # One hash for all the scenarios, unless a variant changes the procedure.
        "procedures": {name: own if len(set(own)) > 1 else own[:1] for name, own in procedures.items()},
    }


def _spans(extent: Sequence[int], dropped: Sequence[int]) -> Iterator[Span]:
    scenarios, procedures, replicates = extent
    kept = [None, *(number for number in range(procedures) if number not in dropped)]
    return (Span(scenario, number, 0, replicates) for scenario in range(scenarios) for number in kept)


class Store:
    """A study's place in a store. Building this changes nothing, and refuses a store that the study cannot join."""

    def __init__(self, folder: Folder, study: "Study", trials: Sequence["Trial"], overwrite: bool) -> None:
        self.folder, self.study = folder, study
        self._found = existing(folder)
        self._metadata = {} if overwrite else self._found or {}
        self._old = contents_of(self._metadata) if self._metadata else {}
        self._renewed: list[int] = []
        """The positions of procedures that raised and have since been changed; what they left is dropped."""
        for noun, own in (("scenario", {case.name for case in study.cases}), ("procedure", study.procedures)):
            for label in self._old.get(f"{noun}s", ()):
                if label not in own:
                    raise self._refusal(f"it holds the {noun} '{label}', which this study lacks")
        self.schema = Schema(study, trials, list(self._old.get("scenarios", ())), list(self._old.get("procedures", ())))
        self.schema.replicates = max(self.schema.replicates, self._old.get("replicates", 0))
        self.contents = self._contents()
        self.current = False
        """Whether the store already holds every result."""
        self._stale: tuple[str, ...] = ()
        """What another version left in the work folder that cannot be built on."""
        if self._metadata:
            attrs, stored = self._metadata[".zattrs"], fields_in(self._metadata)
            self.schema.block = attrs["block_size"]
            if changed := changed_versions(attrs):
                self._adopt(attrs, changed)
            else:
                self._compare(attrs)
            self.schema.fields = stored if changed and self.current else stored | self.schema.fields

    def _contents(self) -> dict[str, Any]:
        schema, kept = self.schema, self.study.settings.store.variables
        return {
            "replicates": schema.replicates,
            **_hashes([schema.cases[name] for name in schema.scenarios], schema.procedures),
            "axes": schema.axes,
            "variables": None if kept is None else sorted(set(kept)),
        }

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.folder.name} was made from another study: {reason}; {_REMEDY}")

    def _compare(self, attrs: Mapping[str, Any]) -> None:
        old, new, study = self._old, self.contents, self.study
        files, plugins = json.loads(attrs["files"]), json.loads(attrs["plugins"])
        edited = [name for name, file in study.files.items() if name in files and files[name]["sha256"] != file.digest]
        edited += [own.name for own in study.registry.plugins if plugins.get(own.name, own.digest) != own.digest]
        cause = f" ({', '.join(edited)} has changed)" if edited else ""
        for name, hashes in old["scenarios"].items():
            for key, before, now in zip(CASE_TABLES, hashes.split(), new["scenarios"][name].split(), strict=True):
                if before != now:
                    where = f" in scenario '{name}'" if len(old["scenarios"]) > 1 and key != "seed" else ""
                    raise self._refusal(f"'{key}' differs{where}{cause}")
        count = len(old["scenarios"])
        for number, (name, hashes) in enumerate(old["procedures"].items()):
            if (hashes * count)[:count] != (new["procedures"][name] * count)[:count]:
                if name not in json.loads(attrs["stopped"]):
                    raise self._refusal(f"procedure '{name}' differs{cause}")
                self._renewed.append(number)
        if old["variables"] != new["variables"]:
            raise self._refusal(f"it keeps {', '.join(old['variables'] or ['all variables'])}")
        for dim, labels in old["axes"].items():
            if new["axes"].setdefault(dim, labels) != labels:
                raise self._refusal(f"the new scenarios need a longer {dim} axis than it has")
        self.current = bool(attrs["complete"]) and old == new

    def _adopt(self, attrs: Mapping[str, Any], changed: str) -> None:
        """Compare the study with another version's record, and add to its results only if they still hold."""
        old, recorded = self._old, Record(attrs, self.study)
        try:
            found = recorded.cases(list(old["procedures"]))
            cases = [found[name] for name in old["scenarios"]]
        except (InputError, KeyError) as error:
            raise self._refusal(f"its record cannot be loaded with this study's plug-ins ({error})") from None
        now = _hashes(cases, cases[0].strategies)
        old["scenarios"] = now["scenarios"]
        old["procedures"] = {name: now["procedures"].get(name, [""]) for name in old["procedures"]}
        self._compare(attrs)
        if self.current and not recorded.partial:
            return
        done = _spans(self._extent(), []) if attrs["complete"] else self.done()
        stored = fields_in(self._metadata) | late_fields(self.folder)
        try:
            lacking = recheck(self.folder, self.schema, stored, (s for s in done if s.procedure not in self._renewed))
        except InputError as error:
            raise InputError(
                f"{self.folder.name} was made with {changed}: {error}. Results that have been corrected since "
                f"(see docs/upgrading.md), or whose code has changed, are never mixed with the old; {_REMEDY}"
            ) from None
        if not self.current:  # parts were not checked; a new variable is filled in by running every block again
            self._stale = ("parts", "done", "earlier") if lacking else ("parts",)

    def _extent(self) -> tuple[int, int, int]:
        return len(self._old["scenarios"]), len(self._old["procedures"]), self._old["replicates"]

    def _attrs(self, complete: bool, stopped: Sequence[str] = ()) -> dict[str, Any]:
        attrs = record(self.study, self.schema) | status(complete, stopped)
        attrs["contents"] = json.dumps(self.contents)
        if self.current:  # hashes belong with the version that took them
            attrs |= {key: self._metadata[".zattrs"][key] for key in ("versions", "contents")}
        names = (name for name, (dim, *_) in self.schema.coordinates().items() if name != dim)
        return attrs | {"coordinates": " ".join(names)}

    def untouched(self) -> bool:
        """Whether there is nothing at all to write: no result, and no new title, weight or objective."""
        if not self.current or WORK in self.folder.list():
            return False
        return bool(self._attrs(True) == self._metadata[".zattrs"])

    @contextmanager
    def opened(self) -> Iterator[Writer]:
        """Hold the store, and make it ready for the study's blocks."""
        with ExitStack() as stack:
            try:
                token = stack.enter_context(held(self.folder))
            except OSError as error:
                raise InputError(f"{self.folder.name} cannot be written: {error.strerror or error}") from None
            if existing(self.folder) != self._found:
                raise InputError(f"{self.folder.name} has just been changed by another run; try again")
            if self._metadata:
                self._resume()
            else:
                self._clear()
            self.schema.fields |= late_fields(self.folder)
            if not self._metadata:  # lets a later --overwrite find what a run killed before its metadata wrote
                self.folder.write(_DISCARD, json.dumps([*self.schema.fields, *self.schema.coordinates()]).encode())
            self._publish(self._attrs(self.current), write_coordinates(self.folder, self.schema))
            self.folder.remove([_DISCARD])
            yield Writer(self.folder, token, self.schema.block, frozenset(self.schema.fields))

    def _clear(self) -> None:
        """Remove an earlier store's arrays, and leave any file that the user has put beside them."""
        folder = self.folder
        names = [*json.loads(folder.read(_DISCARD) or b"[]"), *array_names(self._found or {}), *late_fields(folder)]
        folder.write(_DISCARD, json.dumps(names).encode())
        folder.remove([".zmetadata", ".zattrs", ".zgroup", *(name for name in folder.list() if name in names)])
        self._tidy("owner", "discard")

    def _tidy(self, *kept: str) -> None:
        self.folder.remove([f"{WORK}/{name}" for name in self.folder.list(WORK) if name not in kept])

    def _resume(self) -> None:
        folder = self.folder
        if self._metadata[".zattrs"]["complete"]:
            self._tidy("owner")
            folder.write(f"{WORK}/earlier", json.dumps([self._extent(), []]).encode())
        folder.remove([f"{WORK}/{name}" for name in folder.list(WORK) if name in self._stale])
        if self._renewed:
            if earlier := folder.read(f"{WORK}/earlier"):
                extent, dropped = json.loads(earlier)
                folder.write(f"{WORK}/earlier", json.dumps([extent, dropped + self._renewed]).encode())
            for shelf in ("done", "parts"):
                folder.remove(span.key(shelf) for span in spans_in(folder, shelf) if span.procedure in self._renewed)
            positions = set(map(str, self._renewed))
            for name, field in (self.schema.fields | late_fields(folder)).items():
                if "procedure" in field.dims:
                    folder.remove(f"{name}/{key}" for key in folder.list(name) if key.split(".")[1] in positions)

    def done(self) -> Iterator[Span]:
        """The spans that are in the chunks: those of the store when it was last complete, and those marked since."""
        if earlier := self.folder.read(f"{WORK}/earlier"):
            yield from _spans(*json.loads(earlier))
        yield from spans_in(self.folder, "done")

    def _publish(self, attrs: Mapping[str, Any], coordinates: Mapping[str, Any]) -> None:
        before = self._metadata
        self._metadata = {
            ".zgroup": {"zarr_format": 2},
            **coordinates,
            **describe_fields(self.schema),
            ".zattrs": attrs,
        }
        self._coordinates = coordinates
        write_metadata(self.folder, self._metadata, before)

    def finish(self, stopped: Sequence[str]) -> None:
        """Record that every block has been run, but for those of the procedures that `stopped`."""
        self.schema.fields |= late_fields(self.folder)
        self._publish(self._metadata[".zattrs"] | status(not stopped, stopped), self._coordinates)
        if not stopped:
            self._tidy("owner")
