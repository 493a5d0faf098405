"""Checkpoints: immutable results, each named by a hash of what it was computed from."""

import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from msdask import __version__
from msdask.hashing import digest, is_table, plain
from msdask.results import Record
from msdask.sentences import tags_of, with_tags
from msdask_storage.arrays import StoredArray, write_array
from msdask_storage.documents import (
    Document,
    document_path,
    find_document,
    group_document,
    members_of,
    read_document,
    write_document,
)
from msdask_storage.files import Files

_FEW = 16

_Tables = dict[str, Any]
"""DataFrames by node."""


class Result(Mapping[str, Any]):
    """A stored result. Arrays and tables are read when first asked for."""

    def __init__(self, files: Files, key: str, remembered: _Tables | None = None) -> None:
        self.key = key
        self._files = files
        self._remembered = {} if remembered is None else remembered
        self._node = f"results/{key}"
        document = read_document(files, self._node)
        self._members = members_of(document)
        attributes = document["attributes"]
        self._loaded = with_tags(attributes["values"], attributes.get("tags", {}))
        self._names = [*self._loaded, *(name for name in self._members if "/" not in name)]
        self.parts: list[str] = attributes["parts"]

    def __getitem__(self, name: str) -> Any:
        if name not in self._loaded:
            is_array = self._members[name]["node_type"] == "array"
            self._loaded[name] = self.array(name).read() if is_array else self._table(name)
        return self._loaded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def array(self, name: str) -> StoredArray:
        """The array unread, for reading in slices."""
        return StoredArray(self._files, f"{self._node}/{name}", self._members[name])

    def arrays(self) -> dict[str, StoredArray]:
        """Every array, table columns included."""
        members = self._members.items()
        return {name: self.array(name) for name, node in members if node["node_type"] == "array"}

    def _table(self, name: str) -> Any:
        from msdask_storage.dataframes import read_table

        documents = {
            path.partition("/")[2]: document
            for path, document in self._members.items()
            if path.partition("/")[0] == name
        }
        if (node := f"{self._node}/{name}") not in self._remembered:
            self._remembered[node] = read_table(self._files, node, documents)
        return self._remembered[node].copy(deep=False)


class Results:
    """The `results` group."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._parts: dict[str, list[str]] = {}
        self._remembered: _Tables | None = None

    @contextmanager
    def remembering(self) -> Iterator[None]:
        """Meanwhile a table that was saved or loaded is not read again: many stages ask for one."""
        remembered: _Tables = {}
        self._remembered = remembered
        try:
            yield
        finally:
            self._remembered = None
            remembered.clear()

    @staticmethod
    def key(kind: str, *inputs: Any) -> str:
        """The key of a result. `inputs` must hold everything that can change it.

        They may be keys, settings sections, arrays, tables and JSON values. The msdask version
        counts too, so a release never reuses numbers that it may have corrected.
        """
        if any(map(is_table, inputs)):
            from msdask_storage.dataframes import table_digest

            inputs = tuple(table_digest(each) if is_table(each) else each for each in inputs)
        return f"{kind}/{digest(__version__, *inputs)}"

    def has(self, key: str) -> bool:
        return self._files.exists(document_path(f"results/{key}"))

    def load(self, key: str) -> Result:
        return Result(self._files, key, self._remembered)

    def array(self, key: str, name: str) -> StoredArray:
        """One array of a result, unread, without parsing the result's other values."""
        node = f"results/{key}/{name}"
        return StoredArray(self._files, node, read_document(self._files, node))

    def load_many(self, keys: Iterable[str], *, whole: bool = False) -> Iterator[Result]:
        """In order, with requests overlapped. `whole` reads their arrays and tables ahead too."""

        def load(key: str) -> Result:
            result = Result(self._files, key)
            if whole:
                list(result.values())
            return result

        return self._files.map(load, keys)

    def missing(self, keys: Collection[str]) -> list[str]:
        begun = set(keys)
        if len(keys) > _FEW:  # One listing then costs less than asking for each.
            begun &= set(self._keys_of({key.partition("/")[0] for key in keys}))
        found = dict(zip(begun, self._files.map(self.has, begun), strict=True))
        return [key for key in keys if not found.get(key)]

    def parts(self, key: str) -> list[str] | None:
        """The checkpoints that a result refers to; None if it is unfinished."""
        if key not in self._parts and (document := find_document(self._files, f"results/{key}")):
            self._parts[key] = list(map(sys.intern, document["attributes"]["parts"]))
        return self._parts.get(key)

    def hold(self, key: str, owner: object) -> None:
        """Keep the result and its parts from being pruned while `owner` lives, if the disk can."""
        self._files.hold(document_path(f"results/{key}"), owner)

    def is_held(self, key: str) -> bool:
        return self._files.is_held(document_path(f"results/{key}"))

    def save(self, key: str, values: Mapping[str, Any], *, parts: Iterable[str] = ()) -> str:
        """Store arrays, DataFrames and JSON values; the result exists once all of them do.

        In JSON values NaN reads back as None. `parts` are the keys of the checkpoints this result
        was made from or refers to: pruning keeps them for as long as it keeps this one.
        """
        node = f"results/{key}"
        folder = node.rpartition("/")[0]
        if not self._files.exists(document_path(folder)):
            write_document(self._files, folder, group_document({}))
        small, members = {}, {}
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                members[name] = self._save_array(node, name, values)
            elif is_table(value):
                for path, document in self._save_table(f"{node}/{name}", value).items():
                    members[f"{name}/{path}".rstrip("/")] = document
            else:
                small[name] = plain(value)
        attributes = {
            "values": small,
            "tags": tags_of(values),
            "parts": list(parts),
            "msdask_version": __version__,
        }
        write_document(self._files, node, group_document(attributes, members))
        return key

    def _save_table(self, node: str, table: Any) -> dict[str, Document]:
        from msdask_storage.dataframes import as_stored, write_table

        table = as_stored(table)
        if self._remembered is not None:
            self._remembered[node] = table
        return write_table(self._files, node, table)

    def _save_array(self, node: str, name: str, values: Mapping[str, Any]) -> Document:
        array, dimensions, chunks = values[name], None, None
        if isinstance(values, Record):
            dimensions, chunks = values.dimensions_of(name), values.chunks_of(name)
        dimensions = dimensions or [f"{name}_{axis}" for axis in range(array.ndim)]
        return write_array(
            self._files, f"{node}/{name}", array, dimensions=dimensions, chunks=chunks
        )

    def stored_keys(self) -> list[str]:
        """Every key with files in the store, finished or not."""
        keys = self._keys_of(self.stored_kinds())
        self._parts = {key: self._parts[key] for key in self._parts.keys() & keys}
        return keys

    def stored_kinds(self) -> list[str]:
        return [kind for kind in self._files.children("results") if kind != "zarr.json"]

    def _keys_of(self, kinds: Iterable[str]) -> list[str]:
        listed = (
            (kind, name) for kind in kinds for name in self._files.children(f"results/{kind}")
        )
        return [f"{kind}/{name}" for kind, name in listed if name != "zarr.json"]

    def remove_kind(self, kind: str) -> None:
        list(self._files.map(self.remove, self._keys_of([kind])))

    def remove(self, key: str) -> None:
        self._parts.pop(key, None)
        # The document goes first, so that an interrupted removal leaves no half of a result.
        self._files.remove(document_path(f"results/{key}"))
        self._files.remove(f"results/{key}")
