"""Settings for comparing batches."""

from pydantic import Field

from msdask.settings.section import Section


class DriftSettings(Section):
    """The comparison of each batch with the batches before it."""

    limit: float = Field(2.0, gt=0)
    """Flag a quality measure that moves by more standard deviations (between samples) than this."""
