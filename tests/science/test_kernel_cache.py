import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import msdask
from msdask.kernel_cache import _private_folder

# Root can write anywhere, so the script refuses writes outside one folder itself.
_LOCKED_DOWN = """
import os, sys, tempfile
allowed = lambda path: str(path).startswith(os.environ["TMPDIR"])
os.access = lambda path, mode: allowed(path)
opened = tempfile.TemporaryFile
def refusing(dir):
    if not allowed(dir):
        raise PermissionError(dir)
    return opened(dir=dir)
tempfile.TemporaryFile = refusing
from msdask.peaks import maxima
maxima.local_maxima([0, 1, 0], half_window=1)
print(sum(maxima._maxima.stats.cache_hits.values()))
"""


def test_every_kernel_is_cached():
    for file in Path(msdask.__file__).parent.rglob("*.py"):
        for decorator in re.findall(r"@(?:numba\.)?n?jit\b.*", file.read_text(encoding="utf-8")):
            assert "cache=True" in decorator, file


@pytest.mark.skipif(os.name != "posix", reason="a Windows user always has a cache folder")
def test_a_read_only_installation_without_a_home_compiles_once(tmp_path):
    (tmp_path / "temporary").mkdir()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"TMPDIR": str(tmp_path / "temporary"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    command = [sys.executable, "-c", _LOCKED_DOWN]
    hits = [subprocess.check_output(command, env=environment).strip() for _ in range(2)]
    assert hits == [b"0", b"1"]


@pytest.mark.skipif(os.name != "posix", reason="a Windows user always has a cache folder")
def test_a_cache_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual = _private_folder()
    assert _private_folder() == usual
    usual.chmod(0o777)
    assert _private_folder() != usual
