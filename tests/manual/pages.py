"""The manual's code blocks, for the tests that run them."""

import re
import shlex
import tomllib
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [
    "README.md",
    "CONTRIBUTING.md",
    *sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md")),
]

_FENCED = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```", re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    page: str
    language: str
    text: str

    @property
    def commands(self):
        """Each on one line, without its comment. Where some lines have a prompt, only those."""
        lines = self.text.replace("\\\n", "").splitlines()
        typed = [line[2:] for line in lines if line.startswith("$ ")] or lines
        return [each for line in typed for each in re.sub(r"\s+# .*", "", line).split(" && ")]

    @property
    def words(self):
        """Those of each command."""
        return [shlex.split(command) for command in self.commands]

    @property
    def settings(self):
        return tomllib.loads(self.text)


def blocks_of(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    return [Block(page, language, body) for _, language, body in _FENCED.findall(text)]


def quoted(page, snippet):
    """The one block of the page that holds the snippet. The caller undertakes to run it.

    Write both arguments out: `test_pages` finds these calls in the source, and runs all others.
    """
    found = [block for block in blocks_of(page) if snippet in block.text]
    assert len(found) == 1, f"{len(found)} blocks of {page} hold {snippet!r}"
    return found[0]
