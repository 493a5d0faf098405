"""Settings for occurrence profiles."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from msdask.settings.section import FilePath, Section


class PeakListSettings(Section):
    """Peak lists and their internal calibration, in the occurrence preset."""

    min_mz: float = Field(800.0, ge=0)
    """The lowest mass of a peak, in Da."""
    max_mz: float = Field(4000.0, gt=0)
    """The highest mass of a peak, in Da."""
    window: float = Field(0.5, gt=0)
    """A peak is the highest point within this many Da on either side."""
    window_ppm: float | None = Field(None, gt=0, le=100_000)
    """The same window in ppm of the mass, used instead if set."""
    quantile: float = Field(0.98, ge=0, lt=1)
    """A peak exceeds this quantile of its spectrum's intensities."""
    max_peaks: int = Field(450, ge=1)
    """A spectrum with more peaks than this is noise and is rejected."""
    subtract_baseline: bool = False
    """Smooth and remove the baseline before looking for peaks, as linear-mode spectra need."""
    centroid: bool = False
    """Place a peak at the weighted centre of its upper half rather than at its highest channel."""
    deisotope: bool = False
    """Keep only the monoisotopic peak of each isotope envelope."""
    max_charge: int = Field(1, ge=1, le=6)
    """The highest charge that de-isotoping considers."""
    calibrants: list[PositiveFloat] | FilePath = []
    """Masses present in every spectrum, or a table of them. Without any, nothing is calibrated."""
    calibration: Literal["quadratic", "spline"] = "quadratic"
    """A quadratic from channel number to mass, or a smoothing spline of the mass error."""
    calibrant_window: float = Field(0.5, gt=0)
    """A calibrant matches the nearest peak within this many Da."""
    calibrant_window_ppm: float | None = Field(None, gt=0, le=100_000)
    """The same window in ppm of the mass, used instead if set."""
    min_calibrants: int | None = Field(None, ge=3)
    """A spectrum that matches fewer calibrants is rejected. Default: four fifths, at least 3."""
    spline_penalty: float | None = Field(None, ge=0)
    """The spline's roughness penalty, on masses scaled to 0-1. Default: by cross-validation."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_mz >= self.max_mz:
            raise ValueError("min_mz must be below max_mz")
        return self


class OccurrenceSettings(PeakListSettings):
    """Peak lists, internal calibration and occurrence matrices."""

    replicates: int | None = Field(None, ge=1)
    """Replicates that every sample contributes. Default: the number that uses the most spectra."""
    tolerance: float = Field(0.5, gt=0)
    """Peaks within this many Da of their mean are one mass."""
    tolerance_ppm: float | None = Field(None, gt=0, le=100_000)
    """The same tolerance in ppm of the mass, used instead if set."""
    presence: int | None = Field(None, ge=1)
    """A mass is present in a sample if this many replicates have it. Default: 2, or 1 of 1."""
    min_samples: int | None = Field(None, ge=1)
    """Leave out masses seen in fewer samples. Default: 1, more if a matrix passes 50M cells."""
    matrix: Literal["occurrence", "presence", "intensity"] = "occurrence"
    """The matrix that the tests and the fingerprint use."""
    mass_list_q: float = Field(0.05, gt=0, le=1)
    """The mass list holds the masses with a Benjamini-Hochberg q-value up to this."""
    mass_list_p: float | None = Field(None, gt=0, le=1)
    """List masses by this uncorrected p-value instead."""
