"""Writing a potential file that both potfit and this program read."""

from forcemill.base.arrays import PathName
from forcemill.base.output import write_text
from forcemill.formats.potfit.analytic import block_lines
from forcemill.formats.potfit.contents import PotfitFile
from forcemill.formats.potfit.header import SURROUNDINGS_COMMENT
from forcemill.formats.potfit.tables import table_lines


def write_file(path: PathName, file: PotfitFile) -> None:
    write_text(path, file_text(file))


def file_text(file: PotfitFile) -> str:
    if file.kim:
        return file.kim.text(file.elements)
    slots = file.slots
    lines = [
        f"#F {file.format} {len(slots)}",
        f"#T {file.interaction}",
        " ".join(["#C", *file.elements]),
        " ".join(["##", *("-".join(slot.key) or slot.role for slot in slots)]),
    ]
    if file.surroundings:
        variant = "dsf" if file.surroundings.dsf else "wolf"
        lines.append(SURROUNDINGS_COMMENT.format(cutoff=float(file.surroundings.dp_cut), variant=variant))
    if any(file.frozen):
        lines.append(" ".join(["#I", *(str(int(flag)) for flag in file.frozen)]))
    if file.format:
        lines.append(" ".join(["#G", *map(str, file.fitted_slopes or [0] * len(slots))]))
    lines += ["#E", "", *(table_lines(file) if file.format else block_lines(file))]
    return "\n".join(lines).rstrip() + "\n"
