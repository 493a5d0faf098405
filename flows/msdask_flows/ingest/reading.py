"""Reading a batch's files into raw blocks, on workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client

from msdask import __version__
from msdask.hashing import digest, is_distinctive
from msdask.readers.acquisition import acquisition_facts
from msdask.readers.dispatch import read_file
from msdask.readers.notes import Remark, reading_notes, remarks
from msdask.readers.shape import Shape, batch_verdict, recognised_shape, settled
from msdask.results import Record
from msdask.settings import Settings
from msdask.settings.reading import InputSettings
from msdask.spectrum import Kind, Spectrum, Unreadable
from msdask_flows.ingest.listing import require_visible, stamp_files
from msdask_flows.stages.runtime import compute_missing, map_blocks
from msdask_storage.acquisitions import Kinship, kinship
from msdask_storage.state import Entry, State
from msdask_storage.store import Store

_TASK_BYTES = 20_000_000
_TASK_FILES = 256
_TASK_PAIRS = 128


class _File(NamedTuple):
    path: Path
    stamp: str
    size: int


class ReadFiles(Record):
    files: dict[str, list[dict[str, Any]]]
    """By stamp, the fields of an entry for each measurement in the file."""
    shapes: dict[str, list[Shape]]
    remarks: list[Remark]


@dataclass
class Reading:
    entries: list[Entry] = field(default_factory=list)
    """For everything in the files, in their order; still without id, batch and source."""
    notes: list[str] = field(default_factory=list)


def read_measurements(
    store: Store, settings: Settings, client: Client, files: Sequence[Path], state: State
) -> Reading:
    """Files that the ledger has seen in this very form are not opened again."""
    options = digest(settings.input, __version__)[:8]
    stamps = zip(files, stamp_files(client, files, options), strict=True)
    stamped = [_File(file, *stamp) for file, stamp in stamps]
    wanted = {file.stamp for file in stamped}
    found: dict[str, list[Entry]] = {}
    for entry in state.entries.values():
        if entry.stamp in wanted and entry.id not in state.replaced:
            found.setdefault(entry.stamp, []).append(entry)
    complete = {stamp for stamp, entries in found.items() if len(entries) == entries[0].of}
    unread = [file for file in stamped if file.stamp not in complete]
    shapes: dict[str, list[Shape]] = {}
    said: dict[str, list[Remark]] = {}
    texts = dict[str, str]()

    def read(chosen: Sequence[_File], centroided: bool | None) -> None:
        for result in _read(store, settings, client, chosen, centroided):
            for stamp, records in result.files.items():
                found[stamp] = [_entry(stamp, len(records), each, texts) for each in records]
            shapes.update(result.shapes)
            said.update({file: [] for file, _, _ in result.remarks})
            for remark in result.remarks:
                said[remark[0]].append(remark)

    read(unread, None)
    if (verdict := batch_verdict(s for each in shapes.values() for s in each)) is not None:
        dissent = [not verdict, False]
        read([file for file in unread if dissent in shapes.get(file.stamp, ())], verdict)
    notes = reading_notes(remark for each in said.values() for remark in each)
    return Reading([entry for file in stamped for entry in found[file.stamp]], notes)


def _entry(stamp: str, of: int, record: dict[str, Any], texts: dict[str, str]) -> Entry:
    for name in record.keys() & {"file", "block", "mode", "polarity", "instrument", "target"}:
        record[name] = texts.setdefault(record[name], record[name])  # Kept once, not each time.
    return Entry("", "", "", stamp=stamp, of=of, **record)


def _read(
    store: Store,
    settings: Settings,
    client: Client,
    files: Sequence[_File],
    centroided: bool | None,
) -> Iterator[ReadFiles]:
    tasks = {}
    for group in _groups(files):
        key = store.results.key("read", settings.kind, centroided, [each.stamp for each in group])
        tasks[key] = group, settings.kind, settings.input, centroided
    compute_missing(store, client, _read_files, tasks, label="Reading")
    return map(ReadFiles.of, store.results.load_many(tasks))


def _groups(files: Sequence[_File]) -> Iterator[list[_File]]:
    group: list[_File] = []
    total = 0
    for file in files:
        group.append(file)
        total += file.size
        if total >= _TASK_BYTES or len(group) >= _TASK_FILES:
            yield group
            group, total = [], 0
    if group:
        yield group


def _read_files(
    store: Store, files: list[_File], kind: Kind, options: InputSettings, centroided: bool | None
) -> ReadFiles:
    records: dict[str, list[dict[str, Any]]] = {file.stamp: [] for file in files}
    shapes: dict[str, list[Shape]] = {}
    said: dict[Remark, None] = {}
    readable: list[dict[str, Any]] = []

    def spectra() -> Iterator[Spectrum]:
        for path, stamp, size in files:
            if size:
                require_visible(path)
            for item in read_file(path, kind=kind, options=options):
                if isinstance(item, Spectrum):
                    item = settled(item, centroided)
                records[stamp].append(_record(item))
                if isinstance(item, Spectrum):
                    if shape := recognised_shape(item.metadata):
                        shapes.setdefault(stamp, []).append(shape)
                    said.update(dict.fromkeys(remarks(item.metadata)))
                    readable.append(records[stamp][-1])
                    yield _without_neighbours(item)

    for number, (content, address) in enumerate(store.raw.write(spectra())):
        readable[number].update(content=content, block=address.block, row=address.row)
    return ReadFiles(files=records, shapes=shapes, remarks=list(said))


def _without_neighbours(spectrum: Spectrum) -> Spectrum:
    """The line on how a table was read names other samples, which may have to be erased."""
    metadata = {key: value for key, value in spectrum.metadata.items() if key != "understood"}
    return replace(spectrum, metadata=metadata)


def _record(item: Spectrum | Unreadable) -> dict[str, Any]:
    facts = {**acquisition_facts(item.metadata), "acquired": item.metadata.get("acquired") or ""}
    if isinstance(item, Unreadable):
        problem = {
            "problem": f"unreadable: {item.reason}",
            "code": getattr(item.reason, "code", ""),
        }
        return {"file": item.file, "name": item.name, **problem, **facts}
    return {
        **{key: item.metadata.get(key) or "" for key in ("file", "name")},
        "distinctive": is_distinctive(item.intensity),
        "centroided": item.metadata.get("centroided"),
        **facts,
    }


def compare_values(
    store: Store, client: Client, pairs: Sequence[tuple[Entry, Entry]]
) -> list[Kinship]:
    """What each later entry is to its earlier one."""
    blocks = [(store, pairs[i : i + _TASK_PAIRS]) for i in range(0, len(pairs), _TASK_PAIRS)]
    found = dict(map_blocks(client, _compare, blocks, label="Comparing with earlier files"))
    return [kin for number in range(len(blocks)) for kin in found[number]]


def _compare(store: Store, pairs: Sequence[tuple[Entry, Entry]]) -> list[Kinship]:
    return [kinship(store.raw, *pair) for pair in pairs]
