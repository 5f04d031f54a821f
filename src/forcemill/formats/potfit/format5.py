"""potfit's format 5, which names a KIM model in its header."""

from collections.abc import Mapping

from forcemill.base.errors import InputError
from forcemill.data.readers.potfit_types import TypeNames
from forcemill.engine.external.kim.model import KimModel, load_model
from forcemill.engine.parameters import constant
from forcemill.formats.potfit.contents import PotfitFile
from forcemill.formats.potfit.kim_body import KimBody
from forcemill.formats.potfit.lines import Line, PotfitLines


def start_file(lines: PotfitLines, tags: Mapping[str, Line], names: TypeNames) -> PotfitFile:
    """Return the file that these header lines begin, with the model's published values."""
    if "#T" not in tags or not tags["#T"].words:
        raise lines.error("format 5 needs #T", "add '#T NAME' with the KIM model's name", tags["#F"].number)
    try:
        model = load_model(tags["#T"].words[0])
    except InputError as error:
        raise lines.error(error.cause, error.remedy or "", tags["#T"].number) from None
    if "#C" in tags:
        names.declare(tags["#C"].words, lines.path, tags["#C"].number)
    return file_of(model, names)


def file_of(model: KimModel, names: TypeNames) -> PotfitFile:
    """Types that nothing names are the model's species in its order, if it has as many."""
    if (names.count or len(names.resolved())) in (0, len(model.codes)):
        names.count, names.fallback = len(model.codes), tuple(model.codes)
    values = [constant(model.published_value(slot), name) for name, slot in model.slots.items()]
    return PotfitFile(5, "KIM", names.resolved(), kim=KimBody(model, values))
