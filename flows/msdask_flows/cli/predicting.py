"""`msdask predict`, from its flags to its files."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from distributed import Client

from msdask.errors import abbreviate
from msdask_flows.analysis import Step
from msdask_flows.cli.display import console, terminal_progress
from msdask_flows.cli.execution import settings_for
from msdask_flows.cluster import dask_client
from msdask_flows.cluster.checks import check_workers
from msdask_flows.ingest.batch import gather_batch
from msdask_flows.orchestration.server import prefect_server
from msdask_flows.outputs import prepare_folder
from msdask_flows.prediction.batch import FILES, Predictions, predict_batch, write_predictions
from msdask_flows.prediction.classifier import stored_classifier
from msdask_storage.store import Store

_LISTED = 20


def run_prediction(flags: Mapping[str, Any]) -> None:
    store, given = Store.open(flags["store"]), settings_for(flags)
    classifier = stored_classifier(store, flags["analysis"])
    if "input" in given.model_fields_set:  # New files may be written differently.
        settings = classifier.settings.model_copy(update={"input": given.input})
        classifier = replace(classifier, settings=settings)
    earlier = [flags["out"] / name for name in FILES]
    batch = gather_batch(flags["inputs"], flags["samples"], classifier.settings, ignore=earlier)
    prepare_folder(flags["out"])
    classify = partial(predict_batch, store, classifier, batch=batch)
    with ExitStack() as stack:
        server = None if flags["no_prefect"] else stack.enter_context(prefect_server())
        with stack.enter_context(terminal_progress()).waiting("Starting workers"):
            client = stack.enter_context(dask_client(given.cluster))
            check_workers(client, store, batch.files)
        if flags["no_prefect"]:
            predictions = classify(client)
        else:
            from msdask_flows.orchestration.artifacts import publish_predictions
            from msdask_flows.orchestration.study_flow import run_once

            def work(client: Client, step: Step) -> Predictions:
                publish_predictions(answers := step("predict", lambda: classify(client)))
                return answers

            if server:
                server.wait_until_ready()
            name = abbreviate((path.name for path in batch.inputs), 2)
            predictions = run_once("msdask-predict", name, work, client)
    write_predictions(predictions, flags["out"])
    _show(predictions)
    console.print(
        f"Classifier of the analysis '{classifier.analysis}'. In {flags['out']}: {', '.join(FILES)}"
    )


def _show(predictions: Predictions) -> None:
    console.print(predictions.sentence(), style="bold")
    for row in predictions.samples.head(_LISTED).to_dict("records"):
        answer = row["reason"] or f"{row['class']} (score {row['score']:.2f})"
        console.print(f"  {row['sample']}: {answer}" + (f"; {row['note']}" if row["note"] else ""))
    if len(predictions.samples) > _LISTED:
        console.print(f"  and {len(predictions.samples) - _LISTED} more")
    if unclassified := (predictions.spectra["reason"] != "").sum():
        console.print(f"{unclassified} spectra have no class: see {FILES[1]}.", style="yellow")
