"""What all groups of settings have in common."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    """A table of `study.toml`. The docstring under each field is its help text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        defer_build=True,
    )


def _beside_config(path: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder", Path.cwd())
    # Path.expanduser would raise for a name such as ~backup.csv.
    return str((folder / os.path.expanduser(path)).resolve())  # noqa: PTH111


# A file named in study.toml is found relative to study.toml.
FilePath = Annotated[str, AfterValidator(_beside_config)]
