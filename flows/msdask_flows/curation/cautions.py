"""What the ledger knows that the reader of an analysis should know too."""

import pandas as pd

from msdask.labels import label_cautions
from msdask.sentences import Caution
from msdask_flows.curation.questions import open_questions
from msdask_storage.state import State


def ledger_cautions(state: State, qc: pd.DataFrame) -> list[Caution]:
    """`qc` has the `source`, `sample`, final `status` and `code` of every entry, indexed by id."""
    labels = [state.labels[each] for each in qc.index.tolist()]
    has_row = pd.Series([label.from_sheet for label in labels], qc.index)
    has_subjects = any(label.values.get("subject") for label in labels)
    wanted = ~qc["sample"].isin(list(state.excluded))
    if state.excluded_batches:
        kept = [not state.excluded_batch(state.entries[each]) for each in qc.index.tolist()]
        wanted &= pd.Series(kept, qc.index, dtype=bool)
    absent = state.samples_without_spectra()
    return [
        *open_questions(state),
        *label_cautions(qc[wanted], has_row[wanted], has_subjects=has_subjects, absent=absent),
    ]
