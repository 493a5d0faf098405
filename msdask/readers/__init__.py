"""Reading spectra, chromatograms, peak and spot tables, and sample sheets."""

from pathlib import Path
from typing import Any, get_args

from msdask.errors import InputError, suggest
from msdask.spectrum import Kind, Spectrum, Unreadable

__all__ = ["read_spectra"]


def read_spectra(path: Path | str, *, kind: Kind = "spectra", **options: Any) -> list[Spectrum]:
    """All spectra in a file, folder or archive, in the order of their paths.

    `options` are the settings under [input], such as `decimal=","`. Stray files in a folder are
    passed over. Anything that should be a spectrum but cannot be read raises InputError.
    """
    from pydantic import ValidationError

    from msdask.readers.discovery import find_files
    from msdask.readers.dispatch import read_file
    from msdask.settings.reading import InputSettings

    if kind not in get_args(Kind):
        raise InputError(f"There is no kind '{kind}'. {suggest(str(kind), get_args(Kind))}")
    for name in options.keys() - InputSettings.model_fields.keys():
        raise InputError(
            f"There is no option '{name}'. {suggest(name, InputSettings.model_fields)}"
        )
    try:
        settings = InputSettings(**options)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"Option '{problem['loc'][0]}': {problem['msg']}.") from None

    found = find_files([Path(path).expanduser()], kind=kind)
    if not found.files:
        reasons = ", ".join(f"{stray.name} is {why}" for stray, why in found.skipped[:5])
        raise InputError(f"{path}: no {kind} were found" + (f" ({reasons})." if reasons else "."))
    spectra = []
    for file in found.files:
        for result in read_file(file, kind=kind, options=settings):
            if isinstance(result, Unreadable):
                which = f", spectrum {result.name}" if result.name else ""
                raise InputError(f"{result.file}{which}: {result.reason}")
            spectra.append(result)
    return spectra
