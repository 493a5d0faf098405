"""What a run has freed goes back to the system. Allocators are set per process, so each has one."""

import json
import platform
import subprocess
import sys

import pytest

PROGRAM = """
import gc, json
from concurrent.futures import ThreadPoolExecutor
import psutil, pyarrow
from msdask_flows.memory import keep_no_large_blocks, release_memory

MB, lasting = 2**20, []

def large_blocks():
    for _ in range(3):
        texts = [b"x" * (15 * MB) for _ in range(2)]
        del texts

def gaps():
    lasting.extend([b"x" * (MB // 16) for _ in range(640)][19::20])

def arrow():
    texts = [pyarrow.repeat("x" * 1000, 4000) for _ in range(10)]

def cycles():
    table = [b"x" * (40 * MB)]
    table.append(table)

def kept_after(work):
    before = psutil.Process().memory_info().rss
    work()
    release_memory()
    return (psutil.Process().memory_info().rss - before) / MB

gc.disable()
keep_no_large_blocks()
with ThreadPoolExecutor(1) as service:
    service.submit(kept_after, lambda: pyarrow.repeat("x", 1)).result()
    works = large_blocks, gaps, arrow, cycles
    print(json.dumps({each.__name__: service.submit(kept_after, each).result() for each in works}))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators are left alone")
def test_of_tens_of_megabytes_that_were_freed_next_to_nothing_is_kept():
    kept = json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM]))
    assert max(kept.values()) < 8, kept
