"""From spectra to profiles, and from profiles to the peak matrix."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from msdask.batches.controls import CONTROLS, STUDY, control_cautions, roles_of, shaping_rows
from msdask.errors import InputError
from msdask.labels import label_cautions, typed_columns
from msdask.library import cohort
from msdask.library.arguments import (
    PEAKS,
    PROCESSING,
    remaining_steps,
    settings_from,
    spectrum_list,
    steps_done,
)
from msdask.library.datasets import as_dataset, cautions_of, intensities, labels_of, quality_of
from msdask.library.labelling import Samples, label_spectra
from msdask.peaks.matrix import find_peak_matrix
from msdask.profiles.rows import ProfileRows
from msdask.sentences import MethodSentence
from msdask.settings import Settings
from msdask.spectrum import Spectrum

_OF_THE_STUDY = {"controls": "", "factors": ""}


def process_spectra(
    spectra: Spectrum | Iterable[Spectrum],
    samples: Samples | None = None,
    *,
    controls: Mapping[str, str] | None = None,
    factors: Sequence[str] = (),
    **settings: Any,
) -> xr.Dataset:
    """Transform, smooth, remove the baseline, align and normalise, as `msdask run` does.

    The axis, the peak widths and the peaks to align to are learnt from the spectra, so pass all
    that you want to compare. A spectrum that fails is named in a warning, and keeps its row.

    Parameters
    ----------
    spectra : list of Spectrum
        Profile spectra, such as those of `read_spectra`. A single step that they have been
        through, such as `smooth_spectra`, is not repeated.
    samples : path or DataFrame, optional
        The sample sheet. Its column `file`, `spectrum` or `sample` names the spectra, and rows
        of one `sample` are replicates. Without a sheet, samples are named after the files.
    controls : dict, optional
        Which spectra are `qc`, `blank` or `calibrant`, such as ``{"qc": 'group == "QC"'}``. They
        are processed, but have no say in the peak list and stay out of tests and classifiers.
    factors : list of str, optional
        Columns of numbers in the sheet that are groups rather than covariates.
    **settings
        Keys of ``[preprocess]`` and ``[quality]``, such as ``baseline="tophat", min_mz=2000``;
        `align`, a method or the table ``[align]`` as a dict; and `preset`.

    Returns
    -------
    xarray.Dataset
        ``intensity(spectrum, mz)``, which is NaN for a rejected spectrum. The coordinates along
        `spectrum` are the sheet's columns and those of qc.csv, such as `status` and `reason`.
        `attrs` has the sentences `cautions` and `methods`.

    Examples
    --------
    >>> import msdask
    >>> spectra, samples = msdask.example_spectra()
    >>> profiles = msdask.process_spectra(spectra, samples, min_mz=2000)
    >>> profiles["intensity"].dims, set(profiles["status"].values)
    (('spectrum', 'mz'), {'accepted'})
    >>> profiles["intensity"].groupby("group").mean().sizes["group"]
    2
    """
    given = spectrum_list(spectra)
    keywords = {**remaining_steps(given, settings), "controls": controls, "factors": list(factors)}
    resolved = settings_from(keywords, PROCESSING | _OF_THE_STUDY)
    if filters := sorted(set(controls or ()) - set(CONTROLS)):
        raise InputError(f"controls.{filters[0]} needs the command line or msdask_flows.run_study.")
    labels, has_row, absent = label_spectra(given, samples)
    names, text = labels.index.tolist(), labels.assign(source=labels.index)
    roles, typed = roles_of(text, has_row, resolved.controls), typed_columns(labels, factors)
    recipe, rows = cohort.process_cohort(given, names, shaping_rows(roles), resolved)
    quality = cohort.quality_table(rows, labels["sample"], resolved)
    if (roles != STUDY).any():
        quality["role"] = roles

    qc = text.assign(status=quality["status"], code=quality["code"])
    cautions = [
        *recipe.cautions,
        *control_cautions(text, roles, resolved.controls),
        *label_cautions(qc, has_row, has_subjects="subject" in labels, absent=absent),
    ]
    cohort.warn_of(cohort.rejections(names, rows), "were rejected, and their rows are NaN")
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    profiles = as_dataset(
        _stacked([row.intensity for row in rows]),
        typed,
        quality,
        pd.DataFrame({"mz": recipe.axis}),
        cautions=cautions,
        methods=[*_earlier_steps(given), *recipe.methods],
        settings=resolved.model_dump_json(exclude_unset=True),
        recipe=recipe,
    )
    return profiles.assign(baseline=(("spectrum", "knot"), _stacked([r.baseline for r in rows])))


def find_peaks(profiles: xr.Dataset, **settings: Any) -> xr.Dataset:
    """List the peaks that the spectra share, and measure every peak in every spectrum.

    Parameters
    ----------
    profiles : xarray.Dataset
        What `process_spectra` returned, or some of its spectra.
    **settings
        Keys of ``[peaks]`` in study.toml, such as ``snr=5`` or ``measure="area"``.

    Returns
    -------
    xarray.Dataset
        ``intensity(spectrum, mz)``: the values of peaks.csv before replicates are averaged, with
        the coordinates of `profiles` and each peak's `width` and `snr`. Rejected spectra have no
        row; ``attrs["rejected"]`` names them. Outliers and likely mix-ups have the `status`
        "flagged". The Dataset goes straight into `compare_groups` and `cross_validate`.

    Examples
    --------
    >>> import msdask
    >>> peaks = msdask.find_peaks(msdask.process_spectra(*msdask.example_spectra()))
    >>> dict(peaks.sizes)
    {'spectrum': 32, 'mz': 30}
    >>> peaks["intensity"].groupby("sample").mean().to_pandas().shape
    (16, 30)
    """
    values, recipe = intensities(profiles), profiles.attrs.get("recipe")
    if recipe is None or not np.array_equal(values["mz"], recipe.axis):
        raise InputError(
            "find_peaks needs the profiles of one call of process_spectra, with their whole m/z "
            "axis. To narrow it, give min_mz and max_mz there, or select from the peaks."
        )
    earlier = Settings.model_validate_json(profiles.attrs["settings"])
    resolved = settings_from(settings, PEAKS, earlier)
    accepted, quality = values.notnull().any("mz").to_numpy(), quality_of(profiles)
    if not accepted.any():
        raise InputError("None of these spectra was accepted. Their `reason` says why.")
    own = quality[accepted]
    baseline = profiles["baseline"].transpose("spectrum", ...).to_numpy()
    rows = ProfileRows(values.to_numpy()[accepted], baseline[accepted], own)
    roles = own.reindex(columns=["role"], fill_value=STUDY)["role"]
    _, found = find_peak_matrix(rows, recipe, resolved, shaping=shaping_rows(roles))
    labels = labels_of(profiles)[accepted]
    own, odd = cohort.with_oddities(found, labels, own, roles)
    for caution in [*found.cautions, *odd]:
        warnings.warn(caution, stacklevel=2)
    reasons = quality.reindex(columns=["reason"]).loc[~accepted, "reason"]
    return as_dataset(
        found.matrix,
        labels,
        own,
        found.features,
        scale=found.scale,
        is_relative=int(found.is_relative),  # netCDF has no truth values
        rejected=[f"{name}: {reason}" for name, reason in reasons.items()],
        cautions=[*cautions_of(profiles), *found.cautions, *odd],
        methods=[*profiles.attrs["methods"], *found.methods],
    )


def _stacked(rows: Sequence[np.ndarray | None]) -> np.ndarray:
    missing = np.full_like(next(row for row in rows if row is not None), np.nan)
    return np.array([missing if row is None else row for row in rows])


def _earlier_steps(spectra: list[Spectrum]) -> list[MethodSentence]:
    steps = ", ".join(f"{step} ({method})" for step, method in steps_done(spectra).items())
    return [MethodSentence(f"These steps were first taken singly: {steps}.")] if steps else []
