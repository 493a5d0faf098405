"""Target names are reused and sample names return. No spectrum may end under another's label."""

import shutil

import pandas as pd
import pytest

from msdask.errors import InputError
from msdask.settings.loading import load_settings
from msdask_flows.curation.exclusion import set_exclusion, still_left_out
from msdask_flows.curation.reuse import replace_earlier
from tests.flows.store.clinic import labelled, text_of

OLD, NEW = ["Ann", "Bob", "Cyd", "Dan"], ["Eve", "Fay", "Gus", "Hal"]
WAITING = labelled(OLD) | dict.fromkeys(NEW)
BOTH = labelled(OLD) | labelled(NEW, "control")


@pytest.mark.parametrize("old_sheet", ["T1/samples.csv", "T1.csv", "samples.csv"])
@pytest.mark.parametrize("new_sheet", ["T1.csv", "samples.csv"])
def test_a_reused_target_waits_for_its_own_sheet(clinic, old_sheet, new_sheet):
    clinic.measure("T1", OLD)
    clinic.sheet(old_sheet, "T1", OLD)
    clinic.serve()
    clinic.measure("T1", NEW)
    assert "reused-name" in clinic.serve()
    assert clinic.cohort() == WAITING
    assert clinic.questions() == ["reused-name"]
    clinic.sheet(new_sheet, "T1", NEW, "control")
    clinic.serve()
    assert clinic.cohort() == BOTH
    assert clinic.questions() == []
    sizes = {each["name"]: each["accepted"] for each in clinic.status()["batches"]}
    assert (sizes["T1"], sizes["T1-2"]) == (4, 4)


def test_the_old_sheet_never_matches_on_the_command_line_either(clinic):
    clinic.measure("T1", OLD)
    old = clinic.sheet("old.csv", "T1", OLD)
    clinic.ingest(["T1"], old)
    clinic.measure("T1", NEW)
    assert [each.code for each in clinic.ingest(["T1"], old).alerts] == [
        "reused-name",
        "sheet-not-applied",
    ]
    clinic.ingest(sheet=clinic.sheet("recoded.csv", "T1", OLD, "ill"))
    assert clinic.cohort() == WAITING
    clinic.ingest(sheet=clinic.sheet("new.csv", "T1", NEW, "control"))
    clinic.ingest(sheet=clinic.sheet("recoded.csv", "T1", OLD, "ill"))
    assert clinic.cohort() == BOTH | labelled(OLD, "ill")


def test_a_spot_that_only_one_of_the_plates_has_stays_with_it(clinic):
    """The old plate's failed spot has a label to inherit; the new sheet has a row to spare."""
    clinic.measure("T1", OLD)
    clinic.write("T1/A1.txt", "mz,intensity\n")
    clinic.sheet("T1.csv", "T1", OLD)
    clinic.serve()
    clinic.measure("T1", [*NEW[:3], None])
    clinic.serve()
    assert clinic.cohort() == labelled(OLD[1:]) | dict.fromkeys(NEW[:3])
    clinic.sheet("T1.csv", "T1", NEW, "control")
    clinic.serve()
    assert clinic.cohort() == labelled(OLD[1:]) | labelled(NEW[:3], "control")
    status = clinic.status()
    assert [each["sample"] for each in status["rejections"]] == ["Ann"]
    assert status["samples_without_spectra"] == ["Hal"]


@pytest.mark.parametrize("before", [[], ["Zed", "Yan"]])
@pytest.mark.parametrize("old_sheet", ["T1.csv", "samples.csv"])
def test_the_old_sheet_does_not_label_spots_that_its_own_plate_lacked(clinic, before, old_sheet):
    if before:
        clinic.measure("T1", before)
        clinic.sheet("T1/samples.csv", "T1", before)
        clinic.serve()
    clinic.measure("T1", [None, None, *OLD[2:]])
    clinic.sheet(old_sheet, "T1", OLD)
    clinic.serve()
    clinic.measure("T1", NEW[:2])
    assert "sheet-not-applied" in clinic.serve()
    earlier = labelled(before + OLD[2:])
    assert clinic.cohort() == earlier | dict.fromkeys(NEW[:2])
    clinic.sheet("T1.csv", "T1", NEW[:2], "control")
    clinic.serve()
    assert clinic.cohort() == earlier | labelled(NEW[:2], "control")


def test_a_folder_that_is_emptied_and_filled_with_new_names_keeps_its_sheet(clinic):
    rows = "".join(f"today/{who}.txt,{who},case\n" for who in OLD)
    clinic.write("today.csv", f"file,sample,group\n{rows}")
    for who in OLD:
        shutil.rmtree(clinic.inbox / "today", ignore_errors=True)
        clinic.write(f"today/{who}.txt", text_of(clinic.values(who)))
        assert clinic.serve() == []
    assert clinic.cohort() == labelled(OLD)


def test_a_sheet_ahead_of_its_plate_does_not_rename_the_plate_before(clinic):
    clinic.measure("T1", OLD)
    clinic.sheet("T1.csv", "T1", OLD)
    clinic.serve()
    clinic.sheet("T1.csv", "T1", NEW, "control")
    clinic.serve()
    assert clinic.cohort() == labelled(OLD)
    assert "would give new names" in clinic.status()["batches"][0]["error"]
    clinic.measure("T1", NEW)
    clinic.serve()
    assert clinic.cohort() == BOTH


def test_a_control_on_the_same_spot_of_every_plate_is_no_old_sheet(clinic):
    clinic.measure("T1", ["QC/1", *OLD])
    clinic.sheet("T1.csv", "T1", ["QC", *OLD])
    clinic.serve()
    clinic.measure("T1", ["QC/2", *NEW])
    clinic.sheet("T1.csv", "T1", ["QC", *NEW])
    assert "merged-samples" in clinic.serve()
    assert clinic.cohort() == labelled(["QC/1", "QC/2", *OLD, *NEW])


def test_one_sheet_can_say_which_plate_each_row_is_for(clinic):
    again = [f"{who}/2" for who in OLD]
    for patients in (OLD, again):
        clinic.measure("T1", patients)
        clinic.serve()
    clinic.sheet("samples.csv", "T1", OLD)
    assert clinic.serve() == ["sheet-not-applied"]
    rows = pd.read_csv(clinic.inbox / "samples.csv")
    both = pd.concat([rows.assign(stored_batch=name) for name in ("T1", "T1-2")])
    clinic.write("samples.csv", both.to_csv(index=False))
    clinic.serve()
    assert clinic.cohort() == labelled(OLD + again)
    assert all("stored_batch" not in e.values for e in clinic.store.ledger.state().labels.values())


@pytest.mark.parametrize("fault", ["cut short", "unreadable", "zeros to come", "one wrong value"])
@pytest.mark.parametrize("inputs", ["T1", "T1/A2.txt"])
def test_a_completed_or_repaired_copy_replaces_and_keeps_the_label(clinic, fault, inputs):
    clinic.measure("T1", OLD)
    sound, wrong = clinic.values("Bob"), clinic.values("Bob")
    wrong[slice(80, None) if fault == "zeros to come" else 50] = 0
    texts = {"cut short": text_of(sound[:80])[:-2], "unreadable": "mz,intensity\n"}
    clinic.write("T1/A2.txt", texts.get(fault, text_of(wrong)))
    clinic.ingest(["T1"], clinic.sheet("sheet.csv", "T1", OLD))
    clinic.write("T1/A2.txt", text_of(sound))
    receipt = clinic.ingest([inputs])
    assert (len(receipt.added), receipt.alerts) == (1, [])
    assert clinic.cohort() == labelled(OLD)
    assert [(e["name"], e["accepted"]) for e in clinic.status()["batches"]] == [("T1", 4)]


def test_a_copy_that_is_cut_short_does_not_replace_the_whole(clinic):
    clinic.measure("T1", OLD)
    clinic.ingest(["T1"], clinic.sheet("sheet.csv", "T1", OLD))
    whole = clinic.store.ledger.state().usable()
    clinic.write("T1/A2.txt", text_of(clinic.values("Bob")[:80]))
    ((_, reason),) = clinic.ingest(["T1"]).rejected
    assert "a part of the stored spectrum" in reason
    clinic.write("T1/A2.txt", text_of(clinic.values("Bob")))
    clinic.ingest(["T1"])
    assert [e.id for e in clinic.store.ledger.state().usable()] == [e.id for e in whole]
    assert clinic.status()["rejections"] == []


def test_where_the_values_cannot_tell_both_are_kept_until_the_user_says(clinic):
    clinic.measure("T1", OLD)
    clinic.sheet("T1.csv", "T1", OLD)
    clinic.serve()
    clinic.write("T1/A2.txt", text_of(clinic.values("Bob/smoothed")))
    clinic.serve()
    assert clinic.cohort() == labelled(OLD) | {"Bob/smoothed": None}
    assert 'msdask replace "T1-2"' in clinic.status()["questions"][0]["text"]
    assert replace_earlier(clinic.store, "T1-2") == 1
    clinic.sheet("T1.csv", "T1", OLD, "control")
    clinic.serve()
    assert clinic.cohort() == labelled(["Ann", "Bob/smoothed", "Cyd", "Dan"], "control")
    assert clinic.questions() == []


def test_bruker_spots_that_say_they_are_other_acquisitions_replace_nothing(clinic, plate):
    for spot in ("S001/1", "S002/1"):
        shutil.rmtree(clinic.inbox / "T1", ignore_errors=True)
        shutil.copytree(plate[0] / spot, clinic.inbox / "T1/0_A1/1")
        clinic.serve()
    with pytest.raises(InputError, match="acquired at another time"):
        replace_earlier(clinic.store, "T1-2")
    assert len(clinic.store.ledger.state().usable()) == 2


def test_a_file_read_with_other_settings_replaces_its_earlier_reading(clinic):
    clinic.measure("T1", OLD)
    clinic.ingest(["T1"], clinic.sheet("sheet.csv", "T1", OLD))
    clinic.ingest(["T1"], settings=load_settings(None, {"input": {"centroided": True}}))
    assert clinic.cohort() == labelled(OLD)
    state = clinic.store.ledger.state()
    records = [clinic.store.raw.records(e.block)[e.row] for e in state.usable()]
    assert all(record["metadata"]["centroided"] for record in records)


@pytest.mark.parametrize("by_path", [True, False])
def test_a_returning_name_with_other_labels_is_held_back_until_corrected(clinic, by_path):
    def deliver(plate, patients, groups):
        samples = [who.partition("/")[0] for who in patients]
        for who, sample in zip(patients, samples, strict=True):
            clinic.write(f"{plate}/{sample}.txt", text_of(clinic.values(who)))
        rows = pd.DataFrame({"sample": samples, "group": groups, "run_order": len(groups)})
        rows = rows.assign(file=rows["sample"] + ".txt") if by_path else rows
        clinic.write(f"{plate}/samples.csv", rows.to_csv(index=False))
        return clinic.serve()

    deliver("T1", OLD, ["case"] * 4)
    codes = deliver("T2", ["Ann/2", "Bob/2", "Eve"], ["case", "control", "control"])
    assert codes == ["merged-samples", "held-back"]
    assert clinic.status()["held_back"] == {"Bob": "its 'group' is case in T1 but control in T2"}
    assert set(clinic.cohort(included=True)) == {"Ann", "Ann/2", "Cyd", "Dan", "Eve"}
    deliver("T2", ["Ann/2", "Bob/2", "Eve"], ["case", "control", "case"])
    assert list(clinic.status()["held_back"]) == ["Bob"]
    clinic.ingest(sheet=clinic.write(".fix.csv", "sample,group\nBob,case\n"))
    assert clinic.cohort(included=True) == labelled([*OLD, "Ann/2", "Bob/2", "Eve"])


def test_a_late_sheet_of_names_does_not_pass_for_a_correction(clinic):
    for plate, who in (("T1", "Ann"), ("T2", "Ann/other")):
        clinic.write(f"{plate}/Ann.txt", text_of(clinic.values(who)))
    clinic.ingest(["T1"], clinic.write("first.csv", "sample,group\nAnn,case\n"))
    clinic.ingest(["T2"])
    receipt = clinic.ingest(sheet=clinic.write("second.csv", "sample,group\nAnn,control\n"))
    assert [each.code for each in receipt.alerts] == ["sheet-not-applied"]
    assert clinic.cohort() == {"Ann": ("Ann", "case"), "Ann/other": None}


def test_columns_that_only_tell_plates_apart_hold_nobody_back(clinic):
    for day in ("Montag", "Dienstag"):
        clinic.measure(day, [f"{who}/{day}" for who in OLD])
        clinic.sheet(f"{day}.csv", day, OLD, Messtag=day, age="45.0" if day == "Montag" else "45")
        clinic.serve()
    assert len(clinic.cohort(included=True)) == 8


def test_excluding_a_batch_and_restoring_only_what_was_excluded(clinic):
    for plate, patients in (("T1", OLD), ("T2", ["Ann/2", *NEW])):
        clinic.measure(plate, patients)
        clinic.sheet(f"{plate}.csv", plate, [who[:3] for who in patients], batch=f"day of {plate}")
    clinic.serve()
    for name in ("T2", "day of T2"):
        assert set_exclusion(clinic.store, ["Bob"], [name], "weak") == (["Bob"], [name])
        assert set(clinic.cohort(included=True)) == {"Ann", "Cyd", "Dan"}
        assert set_exclusion(clinic.store, ["Bob", "Eve"], [], None) == (["Bob"], [])
        lines = still_left_out(clinic.store.ledger.state(), ["Bob", "Eve"])
        assert list(lines) == ["Eve still takes no part: weak."]
        set_exclusion(clinic.store, [], [name], None)
        assert len(clinic.cohort(included=True)) == 9
    with pytest.raises(InputError, match="There is no batch 'T3'"):
        set_exclusion(clinic.store, [], ["T3"], "")
