"""Settings for the tests."""

from typing import Literal

from pydantic import Field

from msdask.settings.section import Section


class TestSettings(Section):
    """Peak-level tests and their permutations."""

    formula: str | None = None
    """The model, such as "genotype * diet + week". Setting it turns the tests on."""
    method: Literal["anova", "wilcoxon", "kruskal", "moderated"] = "anova"
    """F tests; rank tests of one factor (Wilcoxon by pairs); or empirical-Bayes moderated tests."""
    ss_type: Literal[1, 2, 3] = 2
    """Adjust a term for those before it (1), those that do not contain it (2), or all (3)."""
    reduced: str | None = None
    """A formula with fewer terms, such as "week"; adds the F test between the two models."""
    contrasts: list[str] = []
    """Comparisons to estimate, such as "diet: HF - SD", or "HF + CHF - SD" to average levels."""
    pairwise: bool = True
    """Compare all pairs of levels of each factor that has at most 20."""
    strata: list[str] = []
    """Columns, such as "batch", within whose groups labels are permuted."""
    stabilise: bool = True
    """Test intensities on a generalised log2 scale. Logs and counts are tested as they are."""
    alpha: float = Field(default=0.05, gt=0, lt=1)
    """The level for counting findings; confidence intervals cover 1 - alpha."""


class DendrogramSettings(Section):
    """The significance dendrogram."""

    enabled: bool = True
    """Cluster the features and test every node whenever there is a formula."""
    min_correlation: float = Field(default=0.7, ge=-1, le=1)
    """Branches are one cluster if their features correlate this well on average."""
    max_features: int = Field(default=5000, ge=2)
    """Cluster at most this many features, the most variable; memory grows with its square."""
