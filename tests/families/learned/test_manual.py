"""The settings that docs/reference/learned-models.md shows."""

import re
from dataclasses import replace

import needs
import pytest
import yaml
from learned_models import labelled, snap

from forcemill.api.configuration import changed, complete
from forcemill.families.fit import check_model, fit_potential

PAGE = (needs.ROOT / "docs/reference/learned-models.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
NAMES = {"Na": "Mo", "Cl": "Ta"}


@pytest.mark.parametrize("number", range(len(EXAMPLES)))
def test_the_examples_fit(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "zbl.in").write_text(re.search(r"```\n(# elements.*?)```", PAGE, re.DOTALL)[1])
    config = complete(yaml.safe_load(EXAMPLES[number]))
    if config.model.family == "nn":
        needs.package("torch")
    config = changed(config, {"nn.epochs": 40, "descriptors.bispectrum.twojmax": 3, "model.core": False})
    frames = [replace(frame, species=tuple(map(NAMES.get, frame.species))) for frame in labelled(snap(), 8)]
    check_model(config)
    fit = fit_potential(frames, config)
    assert fit.potential.elements == ("Mo", "Ta") and fit.record.family == config.model.family
    if not config.model.frozen:  # the labels know nothing of that ZBL
        assert fit.record.train.force_rmse < fit.record.train.force_rms
    assert (tmp_path / ".descriptors").is_dir() == (config.model.family != "ace")
