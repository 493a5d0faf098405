"""Settings for chromatograms."""

from typing import Literal, Self

from pydantic import Field, model_validator

from msdask.settings.section import FilePath, Section


class DewarpSettings(Section):
    """Baseline, smoothing and dewarping of chromatograms."""

    start: float | None = None
    """The first retention time kept. Default: the latest start of the runs."""
    end: float | None = None
    """The last retention time kept. Default: the earliest end of the runs that are not cut off."""
    baseline: Literal["convex_hull", "offset", "snip", "none"] = "convex_hull"
    """The lower convex hull, a constant offset, or SNIP for baselines with humps."""
    offset_points: int | None = Field(None, ge=1)
    """The offset is the mean of this many first points. Default: the level between the peaks."""
    smoothing_points: int = Field(3, ge=1, le=1001)
    """The length of the running mean, an odd number; 1 turns it off."""
    normalise: bool = True
    """Scale each run to the same total signal."""
    snr: float = Field(5.0, gt=0)
    """A peak stands this many standard deviations above the noise."""
    enabled: bool = True
    """Dewarp the runs. Turn it off to see what dewarping gains."""
    landmarks: FilePath | None = None
    """A table like the exported landmarks.csv, which overrides or adds to the automatic ones."""
    automatic: bool = True
    """Find landmarks automatically. If false, only those of the table are used."""
    min_matched: float = Field(0.3, ge=0, le=1)
    """Flag runs that match less than this share of the landmarks."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.smoothing_points % 2 == 0:
            raise ValueError("smoothing_points must be odd")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise ValueError("start must be before end")
        if not self.automatic and self.landmarks is None:
            raise ValueError("automatic = false needs a table in landmarks")
        return self
