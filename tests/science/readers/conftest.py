import pytest

from msdask import read_spectra
from tests.science.readers import files


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and read the spectra in it."""

    def save_and_read(content, name="a.csv", **options):
        return read_spectra(files.saved(tmp_path / name, content), **options)

    return save_and_read
