"""What the store's commands show in the terminal."""

from collections.abc import Mapping
from typing import Any

from rich.table import Table

from msdask.errors import abbreviate
from msdask_flows.cli.display import console
from msdask_flows.cli.store_commands import UPDATE
from msdask_flows.curation.questions import open_questions
from msdask_storage.documents import REPAIR_ADVICE
from msdask_storage.maintenance import Damage
from msdask_storage.store import Store

_LISTED = 10
_UNFINISHED = "An erasure has not finished. If none is running, run `msdask check --repair`."


def _show_rejections(rejections: list[Any], complete_list: str) -> None:
    for rejection in rejections[:_LISTED]:
        console.print(f"  rejected {rejection['source']}: {rejection['reason']}")
    if len(rejections) > _LISTED:
        console.print(f"  and {len(rejections) - _LISTED} more: see {complete_list}")


def show_status(status: Mapping[str, Any]) -> None:
    spectra = status["spectra"]
    excluded = f", {spectra['excluded']} excluded" if spectra["excluded"] else ""
    peaks = "" if status["peaks"] is None else f", {status['peaks']} peaks"
    console.print(
        f"{status['store']} ({status['kind'] or 'empty'}): {spectra['accepted']} accepted, "
        f"{spectra['rejected']} rejected{excluded}; {status['samples']} samples{peaks}.",
        style="bold",
    )
    if spectra["unchecked"]:
        console.print(f"{spectra['unchecked']} of them await their quality checks.")
    _show_batches(status)
    _show_rejections(status["rejections"], "--json")
    _show_curation(status)
    _show_analyses(status)


def _show_batches(status: Mapping[str, Any]) -> None:
    batches = Table("Batch", "Ingested", "Accepted", "Rejected", box=None)
    batches.columns[0].overflow = "fold"
    for batch in status["batches"]:
        counts = str(batch["accepted"]), str(batch["rejected"])
        batches.add_row(batch["name"], batch.get("time", ""), *counts)
    console.print(batches, soft_wrap=False)
    for batch in status["batches"]:
        if notes := "; ".join(filter(None, [batch.get("error"), *batch.get("drift", [])])):
            console.print(f"  {batch['name']}: {notes}", style="yellow")
    for each in status["waiting"]:
        console.print(f"  in the inbox: {each['name']} ({each['state']}): {each['why']}")


def _show_curation(status: Mapping[str, Any]) -> None:
    for what, table in (("", "excluded"), ("batch ", "excluded_batches")):
        for name, reason in status[table].items():
            console.print(f"  excluded {what}{name}" + (f": {reason}" if reason else ""))
    for each in status["erasures"]:
        counts = f"{each['spectra']} spectra of {each['samples']} sample(s)"
        console.print(f"  erased on {each['time']}: {counts}")
    for name in ("samples_without_spectra", "spectra_without_labels"):
        if status[name]:
            console.print(f"  {name.replace('_', ' ')}: {abbreviate(status[name])}")
    for question in status["questions"]:
        console.print(f"Caution: {question['text']}", style="yellow")
    if status["erasure_unfinished"]:
        console.print(_UNFINISHED, style="yellow")


def _show_analyses(status: Mapping[str, Any]) -> None:
    for name, analysis in status["analyses"].items():
        verdict = "current." if analysis["current"] else f"outdated. {UPDATE}"
        console.print(
            f"Analysis '{name}' of {analysis['time']} is {verdict}",
            style=None if analysis["current"] else "yellow",
        )
    for name, failure in status["failed_analyses"].items():
        text = f"Analysis '{name}' failed on {failure['time']}: {failure['cause']}"
        console.print(text, style="red")
    if not status["analyses"]:
        console.print("No analysis yet.")


def show_damage(store: Store, damage: Damage, *, repaired: bool) -> None:
    state = store.ledger.state()
    by_cause: dict[str, list[str]] = {}
    for entry_id, cause in damage.spectra.items():
        by_cause.setdefault(cause, []).append(state.entries[entry_id].source)
    for cause, sources in by_cause.items():
        what = "lost" if repaired else "damaged"
        console.print(f"{len(sources)} spectra are {what} ({abbreviate(sources)}):", end=" ")
        console.print(cause.removesuffix(REPAIR_ADVICE) if repaired else cause)
    for cause in [*damage.results.values(), *damage.cubes.values()]:
        console.print(cause.removesuffix(REPAIR_ADVICE) if repaired else cause)
    if damage.unfinished_erasure:
        console.print(_UNFINISHED)
    if damage.mended:
        console.print(f"{damage.mended} damaged spectra or records were mended exactly.")
    if not damage:
        console.print("The store is sound.")
    elif repaired:
        console.print("The damage is removed. Run `msdask analyze`.")
    for question in open_questions(state):
        console.print(f"Caution: {question}", style="yellow")
