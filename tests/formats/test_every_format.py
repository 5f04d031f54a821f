from contextlib import suppress

import models
import pytest

from forcemill import InputError
from forcemill.formats.export import export_potential


@pytest.mark.parametrize("format", ["imd", "potfit"])
@pytest.mark.parametrize("name", models.MODELS)
def test_an_export_gives_files_or_a_reason(name, format, tmp_path):
    with suppress(InputError):
        export_potential(models.model(name), format, tmp_path)
        assert list(tmp_path.iterdir())
