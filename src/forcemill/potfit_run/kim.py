"""The keywords of potfit's KIM build."""

import logging
import re
from pathlib import Path

from forcemill.errors import InputError, suggestion
from forcemill.formats.kim.format5 import KimBody
from forcemill.formats.potfit.contents import PotfitFile
from forcemill.formats.potfit.parameter_file import ParameterFile
from forcemill.formats.potfit.write import file_text
from forcemill.output import write_text
from forcemill.potentials.kim.library import is_item_name
from forcemill.potentials.kim.model import load_model

logger = logging.getLogger(__name__)

_MODES = ("dump", "dump_file", "use_default")
_FOLDER, _NAME = "kim_model_output_directory", "kim_model_output_name"
_WITHOUT_CURVES = ("write_lammps", "imdpot", "plotfile", "plotpointfile", "maxchfile")


def published_file(settings: ParameterFile) -> PotfitFile:
    """Return the file of the model's own values, which kim_model_params asks for in place of startpot."""
    if (mode := settings["kim_model_params"]) not in _MODES:
        raise settings.error("kim_model_params", f"kim_model_params is {mode}", suggestion(mode, _MODES))
    settings.require("kim_model_name", reason=", and kim_model_params needs it")
    settings.disregard("opt", "kim_model_params takes the model as it is")
    try:
        model = load_model(settings["kim_model_name"])
    except InputError as error:
        raise settings.error("kim_model_name", error.cause, error.remedy or "") from None
    elements = tuple(model.codes) if settings["ntypes"] in (None, len(model.codes)) else ()
    return PotfitFile(5, "KIM", elements, kim=KimBody.as_published(model))


def write_template(settings: ParameterFile) -> None:
    text = file_text(published_file(settings))
    if settings["kim_model_params"] == "dump":
        print(text, end="")
    else:
        write_text(path := f"{settings['kim_model_name']}.default", text)
        logger.info("Wrote %s", path)


def review_kim_keywords(settings: ParameterFile, body: KimBody) -> None:
    name = body.model.name
    if settings["kim_model_name"] not in (None, name):
        cause = f"{settings['startpot']} is for the model {name}"
        raise settings.error("kim_model_name", cause, "name the same model in both files")
    for keyword in _WITHOUT_CURVES:
        settings.disregard(keyword, "a KIM model has no functions to tabulate")
    if settings[_NAME] and not is_item_name(settings[_NAME]):
        example = "model_" + re.sub(r"[^A-Za-z0-9]", "_", settings[_NAME])
        raise settings.error(_NAME, "a KIM model cannot have this name", f"use one like {example}")
    for keyword, other in ((_FOLDER, _NAME), (_NAME, _FOLDER)):
        if not body.model.can_write_itself:
            settings.disregard(keyword, f"the driver of {name} cannot write a model")
        elif not settings[other]:
            settings.disregard(keyword, f"it needs {other}")
    if settings[_FOLDER]:
        try:
            Path(settings[_FOLDER]).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"the folder cannot be made ({error.strerror})"
            raise settings.error(_FOLDER, cause, "choose another path") from None


def write_model(settings: ParameterFile, body: KimBody) -> None:
    if settings[_FOLDER]:
        body.term().loaded().write(settings[_FOLDER], settings[_NAME])
