"""Outputs that another program has changed. They become corrections before all else."""

import copy

from ...files.reading import read_pages
from ..inputs import Fingerprint
from ..ledger import Ledger, LedgerEntry
from ..saved import Target, page_in, targets_of
from .decisions import FOLDER, Decisions, Painting, Subject, painting_name


def _edited(ledger: Ledger, decisions: Decisions, entry: LedgerEntry) -> list[Target]:
    """If the record of corrections is lost, an output that shows one counts as edited too."""
    is_corrected = any(facts.get("paintings") for facts in entry["pages"])
    is_unrecorded = is_corrected and entry["key"] not in decisions.files

    def is_edited(name: str) -> bool:
        last = ledger.last_maker(name) or entry
        is_its_own = (last["recipe"], last["key"]) == (entry["recipe"], entry["key"])
        is_there = is_its_own and (ledger.folder / name).exists()
        return is_there and (is_unrecorded or not ledger.makers(name))

    return [target for target in targets_of(entry) if is_edited(target.name)]


def take_in(
    ledger: Ledger, decisions: Decisions, entry: LedgerEntry, overwrite: bool
) -> tuple[LedgerEntry, list[str]]:
    """Keep a copy of each edited output, as its pages' paintings. Returns the entry, and notes.

    An output that cannot be read as the result is an error, unless it may be written over.
    """
    targets, notes = _edited(ledger, decisions, entry), []
    if not targets:
        return entry, []
    entry, masks = copy.deepcopy(entry), ledger.runs.get(entry["recipe"], {}).get("masks", "white")
    for name, part, pages in targets:
        path = ledger.folder / name
        now = Fingerprint(path)
        try:
            page_in(read_pages(path), 0, len(pages))
        except (OSError, ValueError) as error:
            if not overwrite:
                raise ValueError(
                    f"{name} was changed, and is no result any more: {error} "
                    "Mend or delete it, or allow overwriting (--overwrite)."
                ) from error
            notes.append(f"What {name} held is kept as {FOLDER}/{decisions.keep_copy(path)}.")
            continue
        kept, changes = decisions.keep_copy(path), {}
        for index, page in enumerate(pages):
            facts = entry["pages"][page]
            new = Painting(
                file=kept,
                basis=facts.get("basis", ""),
                frame=facts.get("frame", ""),
                part=part,
                masks=entry.get("masks", masks),
                page=[index, len(pages)],
            )
            paintings = decisions.with_painting(entry["key"], page, new, facts.get("paintings", []))
            changes[Subject(entry["key"], page, "paintings")] = paintings
            facts["paintings"] = [painting_name(p) for p in paintings if p["basis"] == new["basis"]]
            facts["unmeasured"] = True
        decisions.set(changes)
        entry["outputs"][name] = now.stamp
        entry["digests"] = entry.get("digests", {}) | {name: now.digest}
    ledger.add(entry)
    return entry, notes
