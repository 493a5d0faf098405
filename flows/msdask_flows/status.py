"""What a store holds, read from its ledger alone."""

from collections import Counter
from typing import Any

from msdask import __version__
from msdask_storage.store import FORMAT_VERSION, Store


def store_status(store: Store) -> dict[str, Any]:
    """Counts, batches, rejections and analyses. Quality verdicts are the latest analysis's."""
    state = store.ledger.state()
    analyses: dict[str, dict[str, Any]] = {}
    failed_checks: dict[str, str] = {}
    peaks, checked_until = None, 0
    for name in reversed(state.analyses_by_precedence()):
        record = state.analyses[name]
        if not store.results.has(record["key"]):
            continue
        overview = store.results.load(record["key"])
        summary = overview["summary"]
        same_release = summary["versions"]["msdask"] == __version__
        analyses[name] = {
            "current": record["version"] == state.version and same_release,
            "time": record["time"],
            "stages": list(overview["stages"]),
            "formula": summary["settings"]["tests"]["formula"],
            "classify": summary["settings"]["classify"]["column"],
        }
        failed_checks, peaks = overview["rejected"], summary["peaks"]
        checked_until = overview["entries"]
    rejections, samples = [], set()
    counts = Counter({"accepted": 0, "rejected": 0, "excluded": 0, "unchecked": 0})
    per_batch: dict[str, Counter[str]] = {name: Counter() for name in state.batches}
    for position, entry in enumerate(state.entries.values()):
        if entry.id in state.replaced:
            continue
        sample = state.labels[entry.id].sample
        if reason := entry.problem or failed_checks.get(entry.id):
            verdict = "rejected"
            rejections.append(
                {"source": entry.source, "sample": sample, "batch": entry.batch, "reason": reason}
            )
        elif sample in state.excluded:
            verdict = "excluded"
        else:
            verdict = "accepted"
            samples.add(sample)
            counts["unchecked"] += position >= checked_until
        counts[verdict] += 1
        per_batch[entry.batch][verdict] += 1
    return {
        "store": store.location,
        "format": FORMAT_VERSION,
        "kind": state.kind,
        "spectra": dict(counts),
        "samples": len(samples),
        "peaks": peaks,
        "batches": [
            {
                "name": name,
                **facts,
                **{key: per_batch[name][key] for key in ("accepted", "rejected")},
            }
            for name, facts in state.batches.items()
        ],
        "rejections": rejections,
        "excluded": state.excluded,
        "samples_without_spectra": state.samples_without_spectra(),
        "spectra_without_labels": [
            entry.source for entry in state.usable() if not state.labels[entry.id].from_sheet
        ],
        "analyses": analyses,
    }
