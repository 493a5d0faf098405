"""Settings: pydantic models, one module per subject."""

from msdask.settings.study import Settings

__all__ = ["Settings"]
