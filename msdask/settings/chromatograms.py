"""Settings for chromatograms."""

from msdask.settings.section import Section


class DewarpSettings(Section):
    """Baseline, smoothing and dewarping of chromatograms."""
