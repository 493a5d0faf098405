"""Settings for reading files."""

from msdask.settings.section import Section


class InputSettings(Section):
    """How to read files whose form is ambiguous."""
