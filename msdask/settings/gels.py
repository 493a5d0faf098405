"""Settings for 2D-DIGE gels and protein sets."""

from msdask.settings.section import Section


class GelSettings(Section):
    """Normalisation of 2D-DIGE gels."""


class SetSettings(Section):
    """Tests of predefined feature sets (DEPPS)."""
