"""The keywords of potfit's KIM build."""

import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING

from forcemill.base.errors import InputError, suggestion
from forcemill.base.output import write_text
from forcemill.data.readers.potfit_types import TypeNames
from forcemill.formats.potfit.contents import PotfitFile
from forcemill.formats.potfit.parameter_file import ParameterFile
from forcemill.formats.potfit.write import file_text

if TYPE_CHECKING:
    from forcemill.formats.potfit.kim_body import KimBody

logger = logging.getLogger(__name__)

TEMPLATE_MODES = ("dump", "dump_file")
_MODES = (*TEMPLATE_MODES, "use_default")
_FOLDER, _NAME = "kim_model_output_directory", "kim_model_output_name"
_WITHOUT_CURVES = ("write_lammps", "imdpot", "plotfile", "write_pair")


def published_file(settings: ParameterFile, names: TypeNames) -> PotfitFile:
    """Return the file of the model's own values, which kim_model_params asks for in place of startpot."""
    from forcemill.engine.external.kim.model import load_model
    from forcemill.formats.potfit.format5 import file_of

    if (mode := settings["kim_model_params"]) not in _MODES:
        raise settings.error("kim_model_params", f"kim_model_params is {mode}", suggestion(mode, _MODES))
    settings.require("kim_model_name", reason=", and kim_model_params needs it")
    settings.disregard("opt", "kim_model_params takes the model as it is")
    try:
        model = load_model(settings["kim_model_name"])
    except InputError as error:
        raise settings.error("kim_model_name", error.cause, error.remedy or "") from None
    return file_of(model, names)


def write_template(settings: ParameterFile) -> None:
    text = file_text(published_file(settings, TypeNames(settings["ntypes"])))
    if settings["kim_model_params"] == "dump":
        print(text, end="")
    else:
        write_text(path := f"{settings['kim_model_name']}.default", text)
        logger.info("Wrote %s", path)


def review_kim_keywords(settings: ParameterFile, body: "KimBody | None") -> None:
    if body is None:
        for keyword in ("kim_model_name", _FOLDER, _NAME):
            settings.disregard(keyword, "it needs a potential of format 5")
        return
    from forcemill.engine.external.kim.library import is_item_name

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


def write_model(settings: ParameterFile, body: "KimBody") -> None:
    if settings[_FOLDER]:
        body.term().loaded().write(settings[_FOLDER], settings[_NAME])
