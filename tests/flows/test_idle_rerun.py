"""A run with nothing to do skips the stages and the outputs, and only such a run does."""

import shutil

import pytest

from msdask.settings.loading import load_settings
from msdask_flows import analysis as analyses
from msdask_storage import open_cohort
from tests.flows.studies import run_study


@pytest.fixture
def rerun(client, plate, tmp_path):
    masses = tmp_path / "masses.txt"
    masses.write_text("\n".join(map(str, plate[1].peaks)))
    settings = {"align": {"masses_file": str(masses)}}
    run_study(client, tmp_path, [plate[0]], plate[1].sheet, **settings)
    return lambda: run_study(client, tmp_path, [], **settings)


def test_nothing_is_run_or_written_but_what_was_changed_is_made_again(rerun, tmp_path, monkeypatch):
    peaks = tmp_path / "out" / "peaks.csv"
    text, written = peaks.read_text(), peaks.stat().st_mtime_ns
    with monkeypatch.context() as patched:
        patched.setattr(analyses, "run_stages", None)
        first = rerun()
        assert peaks.stat().st_mtime_ns == written
        peaks.write_text("edited")
        rerun()
        assert peaks.read_text() == text
        peaks.unlink()
        rerun()
        assert peaks.read_text() == text

    shutil.rmtree(tmp_path / "store.zarr" / "cubes" / "default")
    assert rerun().key == first.key
    assert open_cohort(tmp_path / "store.zarr").cube().sizes["sample"] == 12

    masses = tmp_path / "masses.txt"
    masses.write_text("\n".join(masses.read_text().split()[::2]))
    assert rerun().overview.stages["recipe"] != first.overview.stages["recipe"]


def test_only_keys_that_name_files_are_taken_for_files(tmp_path):
    files = [str(tmp_path / name) for name in "abc"]
    tables = {"occurrence": {"calibrants": files[0]}, "sets": {"file": files[1]}}
    settings = load_settings(None, tables | {"gels": {"pool": files[2]}})
    named = [settings.occurrence, settings.sets, settings.gels, load_settings().occurrence]
    assert [str(path) for table in named for path in table.named_files()] == files[:2]
