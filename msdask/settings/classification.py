"""Settings for the fingerprint and its cross-validation."""

from msdask.settings.section import Section


class ClassifySettings(Section):
    """The fingerprint and its cross-validation."""

    column: str | None = None
    """The sample sheet column to predict. Setting it turns the fingerprint on."""
    features: int | None = None
    """The number of features in the fingerprint."""


class CompareSettings(Section):
    """A comparison of feature selectors on the same folds."""
