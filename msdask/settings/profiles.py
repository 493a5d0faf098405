"""Settings for the way from raw profiles to peaks."""

from msdask.settings.section import Section


class PreprocessSettings(Section):
    """Trimming, transformation, smoothing, baseline and normalisation."""


class QualitySettings(Section):
    """When a spectrum is rejected or flagged."""


class AlignSettings(Section):
    """Alignment to landmark peaks."""


class PeakSettings(Section):
    """Peak detection and quantification."""
