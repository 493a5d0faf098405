"""Settings for the tests."""

from msdask.settings.section import Section


class TestSettings(Section):
    """Peak-level tests and their permutations."""

    formula: str | None = None
    """The model, such as "genotype * diet + week". Setting it turns the tests on."""


class DendrogramSettings(Section):
    """The significance dendrogram."""
