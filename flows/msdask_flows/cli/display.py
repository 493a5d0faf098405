"""What the commands show in the terminal."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import (
    Progress,
    TaskID,
    TextColumn,
    TimeElapsedColumn,
)

from msdask_flows.progress import current_phase, watching

if TYPE_CHECKING:
    from msdask_flows.study import Outcome

_LISTED = 10

# Users' names may hold brackets and colons, which must not be read as markup.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


class TerminalProgress(logging.Handler):
    """A line for each phase of the work, with msdask's log messages above them."""

    def __init__(self, bars: Progress) -> None:
        super().__init__(logging.INFO)
        self._bars = bars
        self._tasks: dict[str, TaskID] = {}
        self._done = 0
        self.blocks = 0

    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else None
        self._bars.console.print(record.getMessage(), style=style, soft_wrap=True)

    def advance(self, label: str, done: int, total: int) -> None:
        self.blocks += done > self._done
        self._done = done
        phase = current_phase() or label
        if phase not in self._tasks:
            self.finish()
            self._tasks[phase] = self._bars.add_task(phase, total=None, detail="")
        detail = f"{label.lower()}, {done:,} of {total:,}" if total > 1 else label.lower()
        self._bars.update(self._tasks[phase], detail=detail)

    def finish(self) -> None:
        for task in list(self._tasks.values())[-1:]:
            self._bars.update(task, total=1, completed=1, detail="done")

    @contextmanager
    def waiting(self, label: str) -> Iterator[None]:
        task = self._bars.add_task(label, total=None, detail="")
        yield
        self._bars.remove_task(task)


@contextmanager
def terminal_progress() -> Iterator[TerminalProgress]:
    errors = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = (
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
    )
    logger = logging.getLogger("msdask")
    with Progress(*columns, console=errors, refresh_per_second=4) as bars:
        progress = TerminalProgress(bars)
        logger.addHandler(progress)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        try:
            with watching(progress.advance):
                yield progress
            progress.finish()
        finally:
            logger.removeHandler(progress)


def show_outcome(outcome: "Outcome", out: Path | None, blocks: int) -> None:
    if not outcome.analysis:
        return
    summary, overview = outcome.analysis.summary, outcome.analysis.overview
    spectra = summary["spectra"]
    extra = "".join(f", {spectra[n]} {n}" for n in ("flagged", "excluded") if spectra[n])
    features = "spots" if outcome.analysis.settings.kind == "gels" else "peaks"
    console.print(
        f"\n{spectra['accepted']} accepted, {spectra['rejected']} rejected{extra}; "
        f"{summary['samples']} samples, {summary['peaks']} {features}.",
        style="bold",
    )
    if spectra["rejected"]:
        rejected = overview.qc.query("status == 'rejected'")
        _show_rejections(rejected[["source", "reason"]].to_dict("records"), "qc.csv")
    _show_sentences("Findings", overview.findings, style=None)
    _show_sentences("Cautions (the report explains each)", overview.cautions, style="yellow")
    console.print("" if blocks else "\nNothing had to be recomputed.")
    console.print(
        f"Report, with the tables beside it: {(out or Path()) / 'report.html'}", style="bold"
    )


def _show_sentences(heading: str, sentences: Sequence[str], style: str | None) -> None:
    if sentences:
        console.print(f"\n{heading}", style="bold")
    for sentence in sentences:
        # Wrapped for people only: in a log, a sentence on one line can be searched for.
        width = min(console.width, 100) if console.is_terminal else len(sentence) + 2
        lines = fill(
            sentence, width, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
        console.print(lines, style=style)


def _show_rejections(rejections: list[Any], complete_list: str) -> None:
    for rejection in rejections[:_LISTED]:
        console.print(f"  rejected {rejection['source']}: {rejection['reason']}")
    if len(rejections) > _LISTED:
        console.print(f"  and {len(rejections) - _LISTED} more: see {complete_list}")
