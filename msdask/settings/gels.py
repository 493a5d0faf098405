"""Settings for 2D-DIGE gels, moderated statistics and protein sets."""

from typing import Annotated, Literal

from pydantic import Field

from msdask.settings.section import FilePath, Section

Normalisation = Literal[
    "auto",
    "none",
    "decyder",
    "decyder_pool",
    "fodor",
    "kreil",
    "loess_scale",
    "loess2d_scale",
    "quantile",
    "sc2d_quantile",
]
Fraction = Annotated[float, Field(gt=0, lt=1)]


class GelSettings(Section):
    """Normalisation of 2D-DIGE gels."""

    normalisation: Normalisation = "auto"
    """The method; "auto" is "sc2d_quantile" for dye channels and "none" for wide log tables."""
    span: float | None = Field(default=None, gt=0, le=1)
    """The fraction of a gel's spots in each local loess fit. Default: 100 / number of spots."""
    robust: bool = True
    """Keep extreme spots from pulling the loess fits."""
    pool: str = "pool"
    """The sample name, in any case, that marks the internal standard in the sample sheet."""
    use_pool: bool = True
    """Correct single channels by their gel's pool, which makes values comparable between gels."""
    compare: bool = True
    """Also run the other normalisations, to report the bias that each leaves."""


class ModeratedSettings(Section):
    """Empirical-Bayes tests, used when tests.method is "moderated"."""

    model: Literal["channels", "ratios"] = "channels"
    """Model the channels with gel as a block, or each gel's M = log2(Cy5/Cy3) (direct designs)."""
    dye_effect: bool = True
    """Fit each spot's preference for a dye. Needs groups that are not tied to one dye."""
    correlation: float | None = Field(default=None, gt=-1, lt=1)
    """The correlation within a gel or subject. Default: the consensus over all features."""
    min_df: int = Field(default=2, ge=1)
    """Features with fewer residual degrees of freedom are not tested."""
    proportion: Fraction = 0.01
    """The share of features assumed to have changed, for the log-odds."""
    fdr_levels: list[Fraction] = [0.01, 0.05, 0.1]
    """Permutation FDR levels at which log-odds cut-offs are reported."""


class SetSettings(Section):
    """Tests of predefined feature sets (DEPPS)."""

    file: FilePath | None = None
    """A GMT file or a table of set and member. Setting it turns the set tests on."""
    annotation: FilePath | None = None
    """A table of feature (spot or mass) and protein, for sets that name proteins."""
    tolerance_ppm: float = Field(default=1000.0, gt=0, le=100_000)
    """How far a mass in a set or in the annotation may lie from the nearest peak."""
    signed: bool = False
    """Score changes in one direction, instead of changes in either."""
    min_size: int = Field(default=2, ge=1)
    """Sets with fewer tested features are listed but not tested."""
