"""Limits, archives and XML entities."""

import gzip
import tarfile
import tempfile

import pytest

from msdask import InputError, read_spectra
from msdask.readers import limits
from msdask.readers.dispatch import read_file
from msdask.spectrum import Unreadable
from tests.fuzz.campaign import run_case
from tests.fuzz.families import FAMILIES
from tests.science.readers import files

POINTS = b"1 5\n2 6\n3 7\n"
SPECTRA = [([1, 2, 3], [5, 6, 7])]


@pytest.mark.parametrize("pack", [files.zipped, files.tarred])
def test_archives_write_nothing_outside_their_folder(tmp_path, monkeypatch, pack):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    escapes = ["../up.txt", "a/../../up.txt", "..\\up.txt", f"{tmp_path}/up.txt", "C:\\up.txt"]
    name = "a.zip" if pack is files.zipped else "a.tgz"
    path = files.saved(tmp_path / name, pack(dict.fromkeys([*escapes, "in.txt"], POINTS)))
    *refused, inside = read_file(path)
    assert [item.reason for item in refused] == ["its path leads out of the archive."] * 5
    assert inside.metadata["file"] == f"{path}/in.txt"
    assert {found.name for found in tmp_path.rglob("*")} == {name, "scratch"}


def test_links_in_an_archive_are_not_followed(tmp_path):
    outside = files.saved(tmp_path / "outside/own.txt", POINTS)
    members = {"b.txt": str(outside), "door": str(outside.parent), "door/new.txt": POINTS}
    results = list(read_file(files.saved(tmp_path / "a.tgz", files.tarred(members))))
    assert [isinstance(item, Unreadable) for item in results] == [True, True, False]
    assert list(outside.parent.iterdir()) == [outside]


def test_nesting(read):
    content, name = POINTS, "a.txt"
    for _ in range(limits.MAX_NESTING):
        content, name = files.zipped({name: content}), "a.zip"
    assert read(content, name)[0].intensity.tolist() == [5, 6, 7]
    with pytest.raises(InputError, match="nested deeper"):
        read(files.zipped({name: content}), name)
    with pytest.raises(InputError, match="folders deep"):
        read(files.zipped({"d/" * 1500 + "a.txt": POINTS}), name)


ZEROS = bytes(3 * 2**20)
BOMBS = {
    "a.zip": lambda: files.zipped({"a.txt": ZEROS}),
    "a.tar.gz": lambda: files.tarred({"a.txt": ZEROS}),
    "a.txt.gz": lambda: gzip.compress(ZEROS),
    "misnamed.txt": lambda: gzip.compress(ZEROS),
    "a.xlsx": lambda: files.zipped({"xl/workbook.xml": ZEROS}),
    "parts.zip": lambda: files.zipped(
        {f"{i}.txt.gz": gzip.compress(ZEROS[: 2**19]) for i in "abc"}
    ),
}


@pytest.mark.parametrize("name", BOMBS)
def test_expansion(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 2**20)
    *_, last = read_file(files.saved(tmp_path / name, BOMBS[name]()))
    assert "expands past the limit" in last.reason


def test_a_tar_header_cannot_claim_gigabytes(read):
    header = tarfile.TarInfo("long")
    header.type, header.size = tarfile.GNUTYPE_LONGNAME, 2**32
    with pytest.raises(InputError, match="declares a header"):
        read(header.tobuf(), "a.tar")


def test_a_damaged_tar_does_not_lose_files_silently(read):
    members = {"a.txt": POINTS, "b.txt": POINTS}
    whole, packed = files.tarred(members, "w"), files.tarred(members)
    wrong_checksum = packed[:-8] + bytes(4) + packed[-4:]
    for content in (whole[:1024], whole[:1100], whole[:1030] + b"?" + whole[1031:], wrong_checksum):
        with pytest.raises(InputError, match="damaged or cut off"):
            read(content, "a.tar")


@pytest.mark.parametrize(
    "limit", ["MAX_POINTS", "MAX_LINES", "MAX_COLUMNS", "MAX_TABLE_BYTES", "MAX_FILE_BYTES"]
)
def test_limits_of_tables(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit of 2"):
        read("mz,a,b\n1,2,3\n2,3,4\n3,4,5\n")


def test_an_array_cannot_expand_past_its_declared_length(tmp_path):
    path = files.mzml(tmp_path / "a.mzML", [([0] * 9999,) * 2], compress=True)
    with pytest.raises(InputError, match="expands to more points"):
        read_spectra(files.saved(path, path.read_text().replace('"9999"', '"3"')))


@pytest.mark.parametrize("write", [files.mzml, files.mzxml])
def test_tags_are_limited_for_each_spectrum_not_for_the_file(tmp_path, monkeypatch, write):
    monkeypatch.setattr(limits, "MAX_XML_TAGS", 2500)
    path = write(tmp_path / "a.xml", SPECTRA * 700)
    assert len(read_spectra(path)) == 700
    padded = path.read_text().replace("</", "<a/>" * 3000 + "</", 1)
    with pytest.raises(InputError, match="XML tags"):
        read_spectra(files.saved(path, padded))


def declarations(secret):
    laughs = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
    return {
        "external": f'[<!ENTITY e9 SYSTEM "{secret.as_uri()}">]',
        "nested": f'[<!ENTITY e0 "1 ">{laughs}]',
        "external definitions": f'SYSTEM "{secret.with_suffix(".dtd").as_uri()}"',
    }


@pytest.mark.parametrize("form", ["external", "nested", "external definitions"])
def test_xml_entities_are_never_loaded(tmp_path, form):
    secret = files.saved(tmp_path / "secret", "1 2 3")
    files.saved(tmp_path / "secret.dtd", '<!ENTITY e9 "1 2 3">')
    path = files.ciphergen(tmp_path / "a.xml", [], tofDataSamples="9 &e9;")
    doctype = f"<!DOCTYPE spectrum {declarations(secret)[form]}><spectrum>"
    (result,) = read_file(files.saved(path, path.read_text().replace("<spectrum>", doctype)))
    assert "entit" in result.reason.lower()


def test_workbooks_load_no_entities(read):
    parts = files.unzipped(files.xlsx(files.workbook(a=[[1, 2], [3, 4]])))
    name = "xl/worksheets/sheet1.xml"
    parts[name] = b"<!--" + b" " * 5000 + b'--><!DOCTYPE x [<!ENTITY e "1">]>' + parts[name]
    with pytest.raises(InputError, match="entities"):
        read(files.zipped(parts), "a.xlsx")


@pytest.mark.parametrize("family", FAMILIES)
def test_damaged_files_raise_only_input_errors(tmp_path, family):
    seeds = FAMILIES[family](tmp_path)
    for number in range(60):
        assert run_case(seeds, f"{family}-{number}", tmp_path / "case") is None
