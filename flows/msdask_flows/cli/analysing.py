"""The commands that ingest and analyse."""

from pathlib import Path
from typing import Annotated

import typer

from msdask_flows.cli import options as o
from msdask_flows.preflight import check_quoting


def run(
    inputs: o.Inputs,
    store: o.StorePath,
    out: o.Out,
    samples: o.Samples = None,
    kind: o.Kind = None,
    batch: o.BatchName = None,
    formula: o.Formula = None,
    classify: o.Classify = None,
    features: o.Features = None,
    permutations: o.Permutations = None,
    seed: o.Seed = None,
    preset: o.Preset = None,
    where: o.Where = None,
    config: o.Config = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    no_prefect: o.NoPrefect = False,
) -> None:
    """Ingest files, then analyse the cohort.

    \b
    Example:
      msdask run plate1 --samples samples.csv --store study.zarr --out results \\
          --formula "group + sex" --classify group
    """
    from msdask_flows.cli.execution import execute_study

    check_quoting(inputs, formula)
    execute_study(
        inputs=inputs,
        samples=samples,
        batch=batch,
        store=store,
        out=out,
        config=config,
        settings=o.overrides(
            kind=kind,
            preset=preset,
            seed=seed,
            permutations=permutations,
            where=where,
            formula=formula,
            classify=classify,
            features=features,
            workers=workers,
            scheduler=scheduler,
        ),
        no_prefect=no_prefect,
    )


def ingest(
    store: o.StorePath,
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[INPUT]...", help="Files, folders or archives; none to relabel."),
    ] = None,
    samples: o.Samples = None,
    kind: o.Kind = None,
    batch: o.BatchName = None,
    config: o.Config = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    no_prefect: o.NoPrefect = False,
) -> None:
    """Add a batch to the store, or apply a new or corrected sample sheet.

    \b
    Examples:
      msdask ingest plate2 --samples plate2/samples.csv --store study.zarr
      msdask ingest --samples corrected.csv --store study.zarr
    """
    from msdask_flows.cli.execution import execute_study

    execute_study(
        inputs=inputs or [],
        samples=samples,
        batch=batch,
        store=store,
        config=config,
        settings=o.overrides(kind=kind, workers=workers, scheduler=scheduler),
        no_prefect=no_prefect,
    )


def analyze(
    store: o.StorePath,
    out: o.Out,
    formula: o.Formula = None,
    classify: o.Classify = None,
    features: o.Features = None,
    permutations: o.Permutations = None,
    seed: o.Seed = None,
    preset: o.Preset = None,
    where: o.Where = None,
    config: o.Config = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    no_prefect: o.NoPrefect = False,
) -> None:
    """Analyse the stored cohort, computing only what is missing.

    \b
    Example:
      msdask analyze --store study.zarr --out results --formula "genotype * diet + week" \\
          --classify genotype
    """
    from msdask_flows.cli.execution import execute_study

    execute_study(
        store=store,
        out=out,
        config=config,
        settings=o.overrides(
            preset=preset,
            seed=seed,
            permutations=permutations,
            where=where,
            formula=formula,
            classify=classify,
            features=features,
            workers=workers,
            scheduler=scheduler,
        ),
        no_prefect=no_prefect,
    )
