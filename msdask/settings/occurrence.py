"""Settings for occurrence profiles."""

from msdask.settings.section import Section


class OccurrenceSettings(Section):
    """Peak lists, internal calibration and occurrence matrices."""
