"""Whether a study can join a store: it must give the same results as those that are there."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mse.base.errors import InputError

from .fingerprint import CASE_TABLES, Fingerprints
from .ledger import Ledger
from .other_versions import Record, changed_versions, recheck
from .schema import Schema

if TYPE_CHECKING:
    from mse.engine.loop.preflight import Trial
    from mse.engine.study.load import Study
    from mse.science.contracts.model import Case

REMEDY = "give another --out, or --overwrite to replace it"


def contents_of(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """What a store holds, or is to hold: see `Match.contents`."""
    contents = json.loads(metadata[".zattrs"]["contents"])
    return {key: contents[key] for key in ("replicates", "scenarios", "procedures", "axes", "variables")}


def _hashes(cases: Sequence["Case"], names: Iterable[str]) -> dict[str, Any]:
    hashes = Fingerprints()
    procedures = {name: [hashes.of(case.strategies[name].procedure) for case in cases] for name in names}
    return {
        "scenarios": {case.name: hashes.of_case(case) for case in cases},
        # One hash for all the scenarios, unless a variant changes the procedure.
        "procedures": {name: own if len(set(own)) > 1 else own[:1] for name, own in procedures.items()},
    }


class Match:
    """A study beside any metadata of the store called `name`. Building this refuses one that cannot join it."""

    def __init__(self, name: str, study: "Study", trials: Sequence["Trial"], metadata: Mapping[str, Any]) -> None:
        self.name, self.study = name, study
        self._old = contents_of(metadata) if metadata else {}
        self._attrs = metadata.get(".zattrs", {})
        self.renewed: list[int] = []
        """The positions of procedures that raised and have since been changed; what they left is dropped."""
        for noun, own in (("scenario", {case.name for case in study.cases}), ("procedure", study.procedures)):
            for label in self._old.get(f"{noun}s", ()):
                if label not in own:
                    raise self._refusal(f"it holds the {noun} '{label}', which this study lacks")
        self.schema = Schema(study, trials, list(self._old.get("scenarios", ())), list(self._old.get("procedures", ())))
        self.schema.replicates = max(self.schema.replicates, self._old.get("replicates", 0))
        kept = study.settings.store.variables
        self.contents: dict[str, Any] = {
            "replicates": self.schema.replicates,
            **_hashes([self.schema.cases[name] for name in self.schema.scenarios], self.schema.procedures),
            "axes": self.schema.axes,
            "variables": None if kept is None else sorted(set(kept)),
        }
        """What the store is to hold, with hashes of the settings behind it."""
        self.same = False
        """Whether the store was finished with just this study."""
        self.changed = changed_versions(self._attrs) if metadata else ""
        """How the packages that made the store differ from those installed."""
        self._partial = False
        if metadata:
            self.schema.block = self._attrs["block_size"]
            if self.changed:
                self._adopt()
            self._compare()

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.name} was made from another study: {reason}; {REMEDY}")

    def _compare(self) -> None:
        old, new, study, attrs = self._old, self.contents, self.study, self._attrs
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
                self.renewed.append(number)
        if old["variables"] != new["variables"]:
            raise self._refusal(f"it keeps {', '.join(old['variables'] or ['all variables'])}")
        for dim, labels in old["axes"].items():
            if new["axes"].setdefault(dim, labels) != labels:
                raise self._refusal(f"the new scenarios need a longer {dim} axis than it has")
        self.same = bool(attrs["complete"]) and old == new

    def _adopt(self) -> None:
        """Take this version's hashes of another version's record."""
        old, recorded = self._old, Record(self._attrs, self.study)
        try:
            found = recorded.cases(list(old["procedures"]))
            cases = [found[name] for name in old["scenarios"]]
        except (InputError, KeyError) as error:
            raise self._refusal(f"its record cannot be loaded with this study's plug-ins ({error})") from None
        now = _hashes(cases, cases[0].strategies)
        old["scenarios"] = now["scenarios"]
        old["procedures"] = {name: now["procedures"].get(name, [""]) for name in old["procedures"]}
        self._partial = recorded.partial

    def lacks_variables(self, ledger: Ledger) -> bool:
        """Check that another version's results still hold before any are added, and say if it gave fewer variables."""
        adding = not self.same or bool(ledger.faults)
        if not (self.changed and (adding or self._partial)):
            return False
        try:
            return recheck(ledger, self.schema, ledger.done()) and adding
        except InputError as error:
            raise InputError(
                f"{self.name} was made with {self.changed}: {error}. Results that have been corrected since "
                f"(see docs/upgrading.md), or whose code has changed, are never mixed with the old; {REMEDY}"
            ) from None
