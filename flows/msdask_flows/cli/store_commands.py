"""The commands that inspect and look after a store."""

import json
from typing import Annotated

import typer

from msdask.errors import InputError, abbreviate
from msdask_flows.cli import options as o

SampleNames = Annotated[
    list[str] | None, typer.Argument(metavar="[SAMPLE]...", help="Sample names.")
]
BatchNames = Annotated[
    list[str] | None,
    typer.Option("--batch", metavar="NAME", help="A whole batch, as `status` names it."),
]

UPDATE = "A running service updates the results; otherwise run `msdask analyze`."


def status(
    store: o.StorePath,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
) -> None:
    """List batches, rejections, and which results are current.

    \b
    Example:
      msdask status --store study.zarr
    """
    from msdask_flows.cli.store_display import show_status
    from msdask_flows.status import store_status
    from msdask_storage.store import Store

    facts = store_status(Store.open(store))
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        show_status(facts)


def exclude(
    store: o.StorePath,
    samples: SampleNames = None,
    batches: BatchNames = None,
    reason: Annotated[str, typer.Option(help="Why, for qc.csv and the report.")] = "",
) -> None:
    """Leave samples or batches out of later analyses. Their spectra stay stored.

    \b
    Examples:
      msdask exclude P017 P023 --store study.zarr --reason haemolysed
      msdask exclude --batch plate2 --store study.zarr --reason "weak laser"
    """
    from msdask_flows.curation.exclusion import set_exclusion
    from msdask_storage.store import Store

    changed = set_exclusion(Store.open(store), samples or [], batches or [], reason)
    _say_changed("Excluded", changed, "Excluded already", samples, batches)


def restore(
    store: o.StorePath,
    samples: SampleNames = None,
    batches: BatchNames = None,
    overwritten: Annotated[
        bool,
        typer.Option(
            "--overwritten", help="Spectra that msdask 0.1 set aside when a name was reused."
        ),
    ] = False,
) -> None:
    """Take excluded samples or batches back.

    \b
    Examples:
      msdask restore P017 --store study.zarr
      msdask restore --batch plate2 --store study.zarr
    """
    from msdask_flows.curation.exclusion import set_exclusion, still_left_out
    from msdask_storage.store import Store

    opened = Store.open(store)
    if overwritten:
        from msdask_flows.curation.reuse import restore_overwritten

        print(restore_overwritten(opened))
    if samples or batches or not overwritten:
        changed = set_exclusion(opened, samples or [], batches or [], None)
        _say_changed("Restored", changed, "Not excluded, so not restored", samples, batches)
        for line in still_left_out(opened.ledger.state(), samples or []):
            print(line)


def _say_changed(
    done: str,
    changed: tuple[list[str], list[str]],
    not_done: str,
    samples: list[str] | None,
    batches: list[str] | None,
) -> None:
    counted = zip(changed, ("sample(s)", "batch(es)"), strict=True)
    if parts := [f"{len(names)} {what}" for names, what in counted if names]:
        print(f"{done} {' and '.join(parts)}. {UPDATE}")
    asked = zip((samples or [], batches or []), changed, strict=True)
    if others := [name for names, own in asked for name in names if name not in own]:
        print(f"{not_done}: {abbreviate(others, 20)}.")


def replace(
    batch: Annotated[str, typer.Argument(help="The batch that holds the corrected exports.")],
    store: o.StorePath,
) -> None:
    """Let a batch's spectra replace the earlier ones of the same file names.

    Use it when msdask kept both, because it could not tell that the later files are corrected
    exports of the same measurements. They take over the labels; the earlier ones stay stored.

    \b
    Example:
      msdask replace T1-2 --store study.zarr
    """
    from msdask_flows.curation.reuse import replace_earlier
    from msdask_storage.store import Store

    count = replace_earlier(Store.open(store), batch)
    print(f"{count} spectra replace earlier ones. {UPDATE}")


def erase(
    store: o.StorePath,
    samples: SampleNames = None,
    subjects: Annotated[
        list[str] | None,
        typer.Option("--subject", metavar="NAME", help="All samples of this subject."),
    ] = None,
    batches: BatchNames = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Do it. Without this, only say what would go.")
    ] = False,
) -> None:
    """Delete spectra, names and labels for good, as withdrawn consent requires.

    All stored results go too, and the next analysis computes them again. The spectra and the
    names can never be ingested into this store again. For a bad plate, use `exclude`.

    \b
    Examples:
      msdask erase P017 --store study.zarr --yes
      msdask erase --subject patient-12 --store study.zarr --yes
    """
    from msdask_flows.curation.erasure import erase_from, plan_erasure
    from msdask_storage.store import Store

    opened, chosen = Store.open(store), (samples or [], subjects or [], batches or [])
    if not yes:
        planned = plan_erasure(opened.ledger.state(), *chosen).describe()
        raise InputError(f"This would erase {planned} for good. Add --yes to do it.")
    print(*erase_from(opened, *chosen), UPDATE, sep="\n")


def rebuild(store: o.StorePath) -> None:
    """Have the next analysis relearn the axis, the alignment reference and the peak list.

    They are frozen when first learnt. After this, every spectrum is processed again from its raw
    values, against a reference drawn from the whole cohort.

    \b
    Example:
      msdask rebuild --store study.zarr && msdask analyze --store study.zarr --out results
    """
    from msdask_flows.curation.exclusion import thaw_recipes
    from msdask_storage.store import Store

    thaw_recipes(Store.open(store))
    print("The next analysis relearns the axis, reference and peak list from the whole cohort.")


def check(
    store: o.StorePath,
    repair: Annotated[
        bool, typer.Option("--repair", help="Mend what can be mended, and drop the rest.")
    ] = False,
) -> None:
    """Read the whole store back and verify its checksums.

    \b
    Example:
      msdask check --store study.zarr
    """
    from msdask_flows.cli.store_display import show_damage
    from msdask_storage.maintenance import check_store, repair_store
    from msdask_storage.store import Store

    opened = Store.open(store)
    damage = repair_store(opened) if repair else check_store(opened)
    show_damage(opened, damage, repaired=repair)
    if damage.spectra or (damage and not repair):
        raise typer.Exit(1)


def prune(
    store: o.StorePath,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
) -> None:
    """Delete checkpoints that the latest analyses do not use. Spectra are never deleted.

    \b
    Example:
      msdask prune --store study.zarr --dry-run
    """
    from msdask_storage.pruning import prune_store
    from msdask_storage.store import Store

    outdated = prune_store(Store.open(store), dry_run=dry_run)
    if dry_run:
        print(*outdated, sep="\n")
    print(f"{len(outdated)} outdated checkpoint(s) {'found' if dry_run else 'deleted'}.")
