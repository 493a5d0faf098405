"""What all groups of settings have in common."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_args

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

    def named_files(self) -> Iterator[Path]:
        """The files that its keys of the type `FilePath` name."""
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if isinstance(value, str) and _is_file_key(field.rebuild_annotation()):
                yield Path(value)


def _is_file_key(annotation: Any) -> bool:
    return annotation == FilePath or FilePath in get_args(annotation)


def _beside_config(path: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder", Path.cwd())
    # Path.expanduser would raise for a name such as ~backup.csv.
    return str((folder / os.path.expanduser(path)).resolve())  # noqa: PTH111


# A file named in study.toml is found relative to study.toml.
FilePath = Annotated[str, AfterValidator(_beside_config)]
