"""The jobs of the inbox's runs."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from distributed import Client

from msdask.errors import InputError
from msdask.settings import Settings
from msdask_flows.analysis import Step
from msdask_flows.curation.erased_names import without_erased_names
from msdask_flows.faults import RunCancelled, ServiceStopping, explain
from msdask_flows.inbox.intake import Intake, record, take
from msdask_flows.inbox.watch import Arrival
from msdask_flows.orchestration.artifacts import emit, publish_batch, publish_predictions
from msdask_flows.prediction.batch import keep_earlier_predictions, predict_batch, write_predictions
from msdask_flows.prediction.classifier import stored_classifier
from msdask_flows.site import Site
from msdask_flows.web.contents import STANDING
from msdask_storage.store import Store

logger = logging.getLogger("msdask")


@dataclass(frozen=True)
class InboxJob:
    """Work whose files are only known once it has begun."""

    store: Store
    settings: Settings
    run: Callable[[Client, Step], None]
    batch: None = None


def take_batch(site: Site, arrival: Arrival, client: Client, step: Step) -> None:
    name = arrival.delivery.name
    try:
        intake = take(site.store, site.settings, client, arrival, step)
        publish_batch(site.store, intake.receipt, intake.stages)
        batch = intake.receipt.batch
        for sentence in site.store.ledger.state().batches.get(batch, {}).get("drift", []):
            logger.warning("Drift in %s: %s.", batch, sentence)
        if site.settings.service.predict and intake.batch.files and batch:
            _predict(site, intake, client, step)
    except ServiceStopping:
        raise
    except Exception as error:
        # A batch that went away while it was read, as with its share, is not to blame.
        final = isinstance(error, InputError | RunCancelled) and arrival.is_unchanged()
        state = site.store.ledger.state()
        cause = without_erased_names(state, explain(error))
        if final or cause != state.batches.get(name, {}).get("error"):
            emit("failed", name, f"Batch {name} failed: {cause}")
        record(site.store, arrival, cause, final=final)
        raise
    record(site.store, arrival, None)


def _predict(site: Site, intake: Intake, client: Client, step: Step) -> None:
    batch, name = intake.batch, intake.receipt.batch
    folder = site.out / "predictions" / name
    if folder.exists() and not intake.receipt.added:
        return
    learns = site.settings.classify.column is not None
    if learns and STANDING not in site.store.ledger.state().analyses:
        logger.info("%s is not classified: there is no classifier yet.", name)
        return
    try:
        classifier = stored_classifier(site.store, STANDING if learns else None)
        answers = step("predict", lambda: predict_batch(site.store, classifier, client, batch))
    except InputError as error:  # The batch itself is sound, and stored.
        logger.warning("%s is not classified. %s", name, error)
        return
    keep_earlier_predictions(folder)
    write_predictions(answers, folder)
    publish_predictions(answers)
    logger.info("%s", answers.sentence())
