"""The page on the command line, from the commands' own help."""

import inspect
from collections.abc import Iterator
from textwrap import dedent
from typing import Any

import typer

from msdask_flows.cli import COMMANDS, app

_INTRODUCTION = """\
# Commands

`msdask COMMAND --help` prints the same text. A command exits with 0 when it is done, also if some
spectra were rejected; with 2 when the input is wrong; and with 1 for anything else. After an
interruption, the same command goes on where it stopped. A flag is explained where it first appears.
"""


def commands_page() -> str:
    commands = typer.main.get_group(app).commands
    lines, explained = [_INTRODUCTION], set[tuple[str, str]]()
    for purpose, functions in COMMANDS.items():
        lines += [f"## {purpose}", ""]
        for function in functions:
            text, _, examples = inspect.cleandoc(function.__doc__ or "").partition("\b\n")
            lines += [f"### `msdask {function.__name__}`", "", text.strip(), ""]
            if examples:
                lines += ["```sh", dedent(examples.partition("\n")[2]), "```", ""]
            lines += _parameters(commands[function.__name__].params, explained)
    return "\n".join(lines)


def _parameters(parameters: list[Any], explained: set[tuple[str, str]]) -> Iterator[str]:
    meanings = [(_spelling(each), each.help or "") for each in parameters]
    if new := [each for each in meanings if each not in explained]:
        yield from ("| Argument | Meaning |", "|---|---|")
        yield from (f"| `{spelling}` | {meaning} |" for spelling, meaning in new)
        yield ""
    if known := [f"`{each[0].split()[0]}`" for each in meanings if each in explained]:
        yield from (f"It takes {', '.join(known)} as above.", "")
    explained.update(meanings)


def _spelling(parameter: Any) -> str:
    if parameter.opts[0].startswith("-"):
        return f"{parameter.opts[0]} {parameter.metavar or ''}".strip()
    return parameter.metavar or parameter.name.upper()
