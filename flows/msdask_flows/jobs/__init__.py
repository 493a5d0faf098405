"""The flows as plain functions, which need no Prefect server and do not import Prefect.

Slow imports wait until a job starts: the command line gets its settings from here.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msdask.settings import Settings
from msdask.settings.loading import load_settings
from msdask_flows.jobs.running import run_job_of
from msdask_storage.store import Store

if TYPE_CHECKING:
    from msdask_flows.prediction.batch import Predictions
    from msdask_flows.study import Outcome

__all__ = ["analyze_cohort", "ingest_batch", "predict_batch", "run_study"]


def run_study(
    inputs: Sequence[str | Path],
    *,
    store: str | Path,
    out: str | Path,
    samples: str | Path | None = None,
    batch: str | None = None,
    settings: dict[str, Any] | None = None,
    config: str | Path | None = None,
) -> "Outcome":
    """Ingest files, then analyse the cohort, as `msdask run` does.

    Parameters
    ----------
    inputs : list of paths
        Files, folders or archives.
    store : path
        The cohort store, a folder or an s3:// URL. It is created if need be.
    out : path
        The folder for the report and the tables.
    samples : path, optional
        The sample sheet.
    batch : str, optional
        The batch's name. Default: the input's.
    settings : dict, optional
        Settings in the form of study.toml, such as {"tests": {"formula": "group"}}.
    config : path, optional
        A study.toml, which `settings` overrides.

    Returns
    -------
    Outcome
        `summary` is what summary.json holds, `files` names the files in `out`, and `receipt`
        has the batch's name (`batch`) and the ids of its new spectra (`added`).

    Examples
    --------
    >>> from msdask_flows.jobs import run_study
    >>> outcome = run_study(
    ...     ["plate1"],
    ...     samples="plate1/samples.csv",
    ...     store="study.zarr",
    ...     out="results",
    ...     settings={"tests": {"formula": "group"}, "permutations": 100},
    ... )
    >>> "tests.csv" in outcome.files
    True
    """
    return _study(store, config, settings, inputs=inputs, samples=samples, batch=batch, out=out)


def ingest_batch(
    inputs: Sequence[str | Path] = (),
    *,
    store: str | Path,
    samples: str | Path | None = None,
    batch: str | None = None,
    settings: dict[str, Any] | None = None,
    config: str | Path | None = None,
) -> "Outcome":
    """Add a batch to the store, or apply a sample sheet, as `msdask ingest` does.

    Parameters
    ----------
    inputs : list of paths, optional
        Files, folders or archives. Without any, the sheet labels the stored spectra.
    store : path
        The cohort store, a folder or an s3:// URL. It is created if need be.
    samples : path, optional
        The sample sheet.
    batch : str, optional
        The batch's name. Default: the input's.
    settings : dict, optional
        Settings in the form of study.toml, such as {"kind": "peaks"}.
    config : path, optional
        A study.toml, which `settings` overrides.

    Returns
    -------
    Outcome
        `receipt` has the batch's name (`batch`), the ids of its new spectra (`added`), and the
        source and reason of each measurement that could not be taken (`rejected`).

    Examples
    --------
    >>> from msdask_flows.jobs import ingest_batch
    >>> outcome = ingest_batch(["plate2"], samples="plate2/samples.csv", store="study.zarr")
    >>> outcome.receipt.batch
    'plate2'
    """
    return _study(store, config, settings, inputs=inputs, samples=samples, batch=batch)


def analyze_cohort(
    *,
    store: str | Path,
    out: str | Path,
    settings: dict[str, Any] | None = None,
    config: str | Path | None = None,
) -> "Outcome":
    """Analyse the stored cohort, computing only what is missing, as `msdask analyze` does.

    Parameters
    ----------
    store : path
        The cohort store, a folder or an s3:// URL.
    out : path
        The folder for the report and the tables.
    settings : dict, optional
        Settings in the form of study.toml, such as {"classify": {"column": "group"}}.
    config : path, optional
        A study.toml, which `settings` overrides.

    Returns
    -------
    Outcome
        `summary` is what summary.json holds, and `files` names the files in `out`.

    Examples
    --------
    >>> from msdask_flows.jobs import analyze_cohort
    >>> settings = {"classify": {"column": "group", "repeats": 1}, "permutations": 0}
    >>> outcome = analyze_cohort(store="study.zarr", out="results", settings=settings)
    >>> outcome.summary["cv"]["balanced_accuracy"] > 0.5
    True
    """
    return _study(store, config, settings, out=out)


def predict_batch(
    inputs: Sequence[str | Path],
    *,
    store: str | Path,
    out: str | Path,
    samples: str | Path | None = None,
    analysis: str | None = None,
    fingerprint: bool = False,
    settings: dict[str, Any] | None = None,
    config: str | Path | None = None,
) -> "Predictions":
    """Classify new spectra, which do not join the cohort, as `msdask predict` does.

    Parameters
    ----------
    inputs : list of paths
        Files, folders or archives.
    store : path
        The cohort store that holds the classifier.
    out : path
        The folder for predictions.csv and spectrum_predictions.csv.
    samples : path, optional
        A sample sheet that says which spectra are replicates of one sample.
    analysis : str, optional
        Whose classifier to use. Default: the latest analysis that has one.
    fingerprint : bool
        Classify by the fingerprint's few masses alone.
    settings : dict, optional
        Settings in the form of study.toml. Spectra are always processed as in training.
    config : path, optional
        A study.toml, which `settings` overrides.

    Returns
    -------
    Predictions
        The tables `samples` and `spectra`, as in the two files.

    Examples
    --------
    >>> from msdask_flows.jobs import predict_batch
    >>> answers = predict_batch(["plate3"], store="study.zarr", out="predictions")
    >>> set(answers.samples["class"]) >= {"case", "control"}
    True
    """
    from msdask_flows.prediction.jobs import prediction_job

    return run_job_of(
        lambda: prediction_job(
            _paths(inputs),
            str(store),
            Path(out),
            samples=Path(samples) if samples else None,
            analysis=analysis,
            fingerprint=fingerprint,
            settings=settings_for(store, config, settings),
        )
    )


def _study(
    store: str | Path, config: str | Path | None, settings: Mapping[str, Any] | None, **job: Any
) -> "Outcome":
    """`job` has the further arguments of `prepare_job`."""
    from msdask_flows.study import prepare_job

    if "inputs" in job:
        job["inputs"] = _paths(job["inputs"])
    return run_job_of(
        lambda: prepare_job(store, settings_for(store, config, settings), config=config, **job)
    )


def settings_for(
    store: str | Path, config: str | Path | None, settings: Mapping[str, Any] | None
) -> Settings:
    """The settings over those of the file, for the kind of data that the store holds."""
    found = Store(store)
    kind = found.ledger.kind() if found.exists() else None
    return load_settings(Path(config) if config else None, settings, kind=kind)


def _paths(inputs: Sequence[str | Path] | str | Path) -> list[Path]:
    return [Path(inputs)] if isinstance(inputs, str | Path) else [Path(each) for each in inputs]
