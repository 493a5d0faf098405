import shutil
from itertools import count

import numpy as np
import pandas as pd
import pytest

from msdask.errors import InputError
from msdask_flows.curation.erasure import erase_from
from msdask_flows.curation.exclusion import set_exclusion
from msdask_flows.notices import note_analysis, note_waiting
from msdask_storage import open_cohort
from msdask_storage.maintenance import check_store, repair_store
from msdask_storage.store import Store
from tests.flows.plates import copy_batch, read_rows
from tests.flows.store.clinic import MZ, everything_in, holds_values, killed_at, labelled, text_of
from tests.flows.studies import run_study

PATIENTS = ["Annika", "Bobby", "Cydney", "Daniel"]


def assert_gone(clinic, *patients):
    everything = everything_in(clinic.store)
    for who in patients:
        assert who.partition("/")[0].encode() not in everything
        assert not holds_values(everything, clinic.values(who))
    assert not check_store(clinic.store)


@pytest.fixture
def history(clinic):
    """Bobby's name and values have got into as many places as they can."""
    clinic.measure("T1", PATIENTS)
    clinic.sheet("T1.csv", "T1", ["Bobby", "Annika", *PATIENTS[2:]])
    clinic.write("samples.csv", "sample,sex\nCydney,f\nBobby,m\n")
    clinic.serve()
    clinic.sheet("T1.csv", "T1", PATIENTS, subject=[f"Mx {who}son" for who in PATIENTS])
    clinic.write("Bobby again/Bobby.txt", text_of(clinic.values("Bobby/2")))
    clinic.write("mix-up/X.txt", text_of(clinic.values("Bobby")))
    clinic.write("mix-up/Y.txt", text_of(clinic.values("Yvonne")))
    clinic.write("Bobby.zip", "PK half an archive")
    clinic.serve()
    clinic.ingest(sheet=clinic.write(".Bobby.csv", "file,sample\nBobby again/Bobby.txt,Bobby\n"))
    shutil.copytree(clinic.inbox / "T1", clinic.inbox / ".backup")
    clinic.write(".backup/Z.txt", text_of(clinic.values("Zed")))
    clinic.ingest([".backup"], clinic.sheet(".backup.csv", ".backup", PATIENTS))
    set_exclusion(clinic.store, ["Bobby", "Daniel"], [], "swapped with Bobby")
    (clinic.store.files.root / "ledger" / "killed.partial").write_text("Bobby")
    everything = everything_in(clinic.store)
    assert b"Bobby" in everything and holds_values(everything, clinic.values("Bobby"))
    return clinic


REMAINING = labelled(["Annika", "Cydney", "Daniel"]) | {"Yvonne": None, "Zed": None}


@pytest.mark.parametrize("how", [(["Bobby"], [], []), ([], ["Mx Bobbyson"], [])])
def test_name_and_values_are_nowhere_and_never_come_back(history, how):
    clinic = history
    said = erase_from(Store(clinic.store.location), *how)
    assert "T1/A2.txt" in "".join(said)
    assert clinic.cohort() == REMAINING
    assert_gone(clinic, "Bobby", "Bobby/2")
    assert [each["samples"] for each in clinic.status()["erasures"]] == [1]
    assert list(clinic.status()["excluded"]) == ["Daniel"]

    assert clinic.serve() == []
    for path in ("T1/A2.txt", "Bobby again/Bobby.txt", "samples.csv"):
        clinic.write(path, (clinic.inbox / path).read_text())
    clinic.measure("T2", ["Bobby/3", "Elvira"])
    clinic.sheet("T2.csv", "T2", ["Bobby", "Elvira"])
    assert clinic.serve().count("erased-again") == 3
    assert clinic.cohort() == REMAINING | labelled(["Elvira"])
    assert_gone(clinic, "Bobby", "Bobby/2", "Bobby/3")


def test_later_messages_do_not_bring_the_name_back(clinic):
    clinic.measure("T1", patients := ["Annika", "Bobby Ng-2"])
    clinic.sheet("T1.csv", "T1", patients)
    clinic.serve()
    erase_from(clinic.store, patients[1:], [], [])
    clinic.write("samples.csv", "sample,sex\nAnnika,f\nBobby Ng-2,m\nBobby  ng-2,m\n")
    clinic.serve()
    note_waiting(clinic.store, [("Bobby Ng-2.zip", "failed", "Bobby Ng-2, Bobbie Ng-2 and Ng-2")])
    note_analysis(clinic.store, "service", "No class for Bobby Ng-2.")
    status = clinic.status()
    assert "has both '…' and '…'" in status["batches"][-1]["error"]
    assert status["waiting"][0]["why"] == "…, Bobbie Ng-2 and Ng-2"
    assert b"Bobby" not in everything_in(clinic.store)


def test_a_killed_erasure_is_finished_by_the_next_writer(history):
    clinic, root = history, history.store.files.root
    before = clinic.cohort()
    shutil.copytree(root, saved := clinic.folder / "saved")
    for step in count(1):
        with killed_at(step) as struck:
            erase_from(Store(root), ["Bobby"], [], [])
        clinic.store = Store(root)
        state = clinic.store.ledger.state()
        assert {state.labels[e.id].sample for e in state.usable()} >= {"Annika", "Cydney"}
        if step == 1:
            assert clinic.cohort() == before
        else:
            assert check_store(clinic.store).unfinished_erasure == bool(struck)
            with clinic.store.writing():
                pass
            assert clinic.cohort() == REMAINING
            assert_gone(clinic, "Bobby", "Bobby/2")
        if not struck:
            break
        shutil.rmtree(root)
        shutil.copytree(saved, root)
    assert step > 20


def test_erasing_a_batch_spares_its_samples_other_spectra(clinic):
    for plate, patients in (("T1", ["QC/1", "Annika"]), ("T2", ["QC/2", "Bobby"])):
        clinic.measure(plate, patients)
        clinic.sheet(f"{plate}.csv", plate, ["QC", patients[1]])
    clinic.serve()
    erase_from(clinic.store, [], [], ["T2"])
    clinic.serve()
    assert clinic.cohort() == labelled(["QC/1", "Annika"])
    assert [each["name"] for each in clinic.status()["batches"]] == ["T1"]
    assert_gone(clinic, "Bobby")
    with pytest.raises(InputError, match="There is no sample 'Bobby'"):
        erase_from(clinic.store, ["Bobby"], [], [])


def test_one_column_of_a_table_is_erased_and_the_table_can_come_again(clinic):
    table = pd.DataFrame({"mz": MZ, **{who: clinic.values(who) for who in PATIENTS}})
    clinic.write("table.csv", table.to_csv(index=False))
    clinic.ingest(["table.csv"])
    erase_from(clinic.store, ["Bobby"], [], [])
    assert_gone(clinic, "Bobby")
    assert clinic.ingest(["table.csv"]).known == 3
    assert clinic.cohort().keys() == set(PATIENTS) - {"Bobby"}
    assert_gone(clinic, "Bobby")


def test_a_short_name_changes_nothing_of_the_others(clinic):
    clinic.measure("T1", ["1", "2", "11"])
    clinic.sheet("T1.csv", "T1", ["1", "2", "11"], "1")
    clinic.serve()
    said = erase_from(clinic.store, ["1"], [], [])
    assert clinic.cohort() == labelled(["2", "11"], "1")
    assert said[1] == "The name remains in the paths or labels of 11, 2."


def test_damage_does_not_stop_an_erasure(history):
    for chunk in history.store.files.root.glob("raw/*/intensity/c/0"):
        chunk.write_bytes(chunk.read_bytes()[:-9])
    erase_from(history.store, ["Bobby"], [], [])
    repair_store(history.store)
    history.serve()
    assert history.cohort().keys() == REMAINING.keys() - {"Zed"}
    assert_gone(history, "Bobby")


def test_after_an_analysis_cubes_checkpoints_and_models_lose_it_too(client, plate, tmp_path):
    study = {"tests": {"formula": "group"}, "classify": {"column": "group"}, "permutations": 0}
    rows = read_rows(plate[0])
    batch = copy_batch(plate[0], rows, tmp_path / "plate")
    store = run_study(client, tmp_path, [batch], batch / "samples.csv", **study).store
    cohort = open_cohort(store.location)
    own = cohort.spectra.index[cohort.spectra["sample"] == "S004"]
    row = cohort.cube()["intensity"].sel(sample="S004", replicate=1).values
    traces = [cohort.raw(each).intensity[500:] for each in own] + [row[np.nanargmax(row) :]]
    assert all(holds_values(everything_in(store), each) for each in traces)

    erase_from(store, ["S004"], [], [])
    analysis = run_study(client, tmp_path, [batch], batch / "samples.csv")
    everything = everything_in(store)
    assert b"S004" not in everything
    assert not any(holds_values(everything, each) for each in traces)
    assert not check_store(store)
    assert analysis.summary["samples"] == 11
