"""The commands that get a study started and its data out."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from msdask.errors import InputError
from msdask_flows.cli import options as o


class Content(StrEnum):
    spectra = "spectra"
    matrices = "matrices"


_FORMATS = {Content.spectra: ("mzml", "csv"), Content.matrices: ("csv", "parquet")}


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of instrument files.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: the folder itself.")
    ] = None,
    kind: o.Kind = None,
    config: o.Config = None,
) -> None:
    """Write a sample sheet to fill in, and a commented study.toml.

    Files that exist are never overwritten.

    \b
    Example:
      msdask init plate1
    """
    from msdask.readers.sample_names import possible_replicates
    from msdask.settings.loading import load_settings
    from msdask_flows.scaffold import write_scaffold

    out = out or (folder if folder.is_dir() else folder.parent)
    made = write_scaffold(folder, out, load_settings(config, {"kind": kind}))
    print(f"Found {len(made.rows)} measurements of {made.rows['sample'].nunique()} samples.")
    for item in made.unreadable:
        print(f"  unreadable {item.file} {item.name}".rstrip() + f": {item.reason}")
    for path in made.written:
        print(f"Wrote {path}")
    for path in made.kept:
        print(f"Kept the existing {path}")
    sheet, config = out / "samples.csv", out / "study.toml"
    if sheet in made.written and (alike := possible_replicates(made.rows["sample"])):
        print(
            f"\nAre '{alike[0]}' and '{alike[1]}' replicates? As written, they count as "
            "independent samples,\nwhich would make p-values too small and the accuracy too high."
        )
    command = ["msdask", "run", folder, "--samples", sheet, "--config", config]
    print(
        f"\nIn {sheet}, give the replicates of a sample the same `sample`, fill in `group`,\n"
        "and add a column for each further factor. Then:\n\n"
        f"  {shlex.join(map(str, command))} --store study.zarr --out results "
        "--formula group --classify group"
    )


def export(
    content: Annotated[
        Content,
        typer.Argument(help="spectra: a file per processed spectrum. matrices: all the tables."),
    ],
    store: o.StorePath,
    out: o.Out,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="For spectra mzml (default) or csv; for matrices csv (default) or parquet.",
        ),
    ] = None,
    analysis: Annotated[
        str | None, typer.Option(metavar="NAME", help="The analysis. Default: the latest.")
    ] = None,
) -> None:
    """Write processed spectra or the matrices of a stored analysis.

    \b
    Examples:
      msdask export spectra --format mzml --store study.zarr --out processed
      msdask export matrices --format parquet --store study.zarr --out tables
    """
    from msdask_flows.analysis import Analysis
    from msdask_flows.exports import export_matrices, export_spectra
    from msdask_storage.store import Store

    formats = _FORMATS[content]
    chosen = (file_format or formats[0]).lower()
    if chosen not in formats:
        raise InputError(f"--format for {content} is {' or '.join(formats)}, not '{file_format}'.")
    write = export_spectra if content == Content.spectra else export_matrices
    paths = write(Analysis.latest(Store.open(store), analysis), out, chosen)
    print(f"Wrote {len(paths)} files to {out}.")
