"""potfit's parameter file: one `keyword value` on each line."""

import logging
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError, suggestion
from forcemill.base.text import parse_integer, parse_number, quoted, read_text

logger = logging.getLogger(__name__)


class Keyword(NamedTuple):
    kind: type  # str, int or float
    default: Any = None
    lowest: float = 0.0
    highest: float = math.inf
    open_below: bool = False  # the lowest value itself is excluded


_WORD, _SWITCH, _AMOUNT = Keyword(str), Keyword(int, 0, highest=1), Keyword(float, 0.0)

KEYWORDS = {
    "ntypes": Keyword(int, None, 1),
    **dict.fromkeys(("config", "startpot", "endpot", "tempfile", "output_prefix"), _WORD),
    **dict.fromkeys(("flagfile", "maxchfile", "plotfile", "plotpointfile", "bindist_file"), _WORD),
    **dict.fromkeys(("imdpot", "ensemblefile", "kim_model_name", "kim_model_params"), _WORD),
    **dict.fromkeys(("kim_model_output_directory", "kim_model_output_name"), _WORD),
    **dict.fromkeys(("opt", "enable_cp", "write_pair", "write_lammps", "use_svd"), _SWITCH),
    **dict.fromkeys(("eng_weight", "anneal_temp", "d_eps", "apot_punish"), _AMOUNT),
    **dict.fromkeys(("dp_tol", "dp_mix", "plotmin", "extend"), _AMOUNT),
    "stress_weight": Keyword(float),
    "cell_scale": Keyword(float, 1.0, open_below=True),
    "seed": Keyword(int, 0, -math.inf),
    "evo_threshold": Keyword(float, 1e-6),
    "dp_cut": Keyword(float, 10.0, open_below=True),
    "imdpotsteps": Keyword(int, 500, 1, 1e7),
    "lammpspotsteps": Keyword(int, 500, 1, 1e7),
    "acc_moves": Keyword(int, None, 1),
    "acc_rescaling": Keyword(float, open_below=True),
    "uq_temp": Keyword(float, 1.0, highest=1, open_below=True),
    "hess_pert": Keyword(float, 1e-5, -1, 1),
    "eig_max": Keyword(float, 1.0, open_below=True),
    "write_ensemble": Keyword(int, 0),
}


@dataclass(eq=False)
class ParameterFile:
    path: PathName
    given: dict[str, Any]
    lines: dict[str, int]  # where each given keyword last stands

    def __getitem__(self, keyword: str) -> Any:
        return self.given.get(keyword, KEYWORDS[keyword].default)

    def require(self, *keywords: str, reason: str = "") -> None:
        for keyword in keywords:
            if keyword not in self.given:
                cause = f"the keyword {keyword} is missing{reason}"
                raise InputError(cause, path=self.path, remedy=f"add a line '{keyword} VALUE'")

    def error(self, keyword: str, cause: str, remedy: str) -> InputError:
        return InputError(cause, path=self.path, place=self.lines.get(keyword), remedy=remedy)

    def disregard(self, keyword: str, reason: str) -> None:
        """Return a keyword to its default, and say so if that changes it."""
        if self.given.pop(keyword, KEYWORDS[keyword].default) != KEYWORDS[keyword].default:
            logger.warning(
                "%s, line %d: %s is not honoured: %s", self.path, self.lines[keyword], keyword, reason
            )


def read_parameter_file(path: PathName) -> ParameterFile:
    file = ParameterFile(path, {}, {})
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = line.split()
        if not words or words[0].startswith("#"):
            continue
        keyword = words[0].lower()
        if keyword not in KEYWORDS:
            hint = suggestion(keyword, KEYWORDS)
            hint = f"; {hint}" if hint.endswith("?") else ""
            logger.warning(
                "%s, line %d: the unknown keyword %s is ignored%s", path, number, quoted(words[0]), hint
            )
            continue
        file.lines[keyword] = number
        if len(words) < 2 or words[1] in ("=", ":", "#"):
            raise file.error(keyword, f"{keyword} is not followed by a value", f"write '{keyword} VALUE'")
        file.given[keyword] = _value(file, keyword, words[1])
        if words[2:] and not words[2].startswith("#"):
            message = "%s, line %d: %s is %s; the rest of the line is ignored, as in potfit"
            logger.warning(message, path, number, keyword, words[1])
    return file


def _value(file: ParameterFile, keyword: str, word: str) -> Any:
    kind, _, lowest, highest, open_below = KEYWORDS[keyword]
    if kind is str:
        return word
    if keyword == "anneal_temp" and word[0] in "aA":
        return "auto"
    value = (parse_integer if kind is int else parse_number)(word, file.path, file.lines[keyword])
    if not lowest <= value <= highest or (open_below and value == lowest):
        allowed = f"{'above' if open_below else 'of at least'} {lowest:g}"
        allowed += f" and at most {highest:g}" if highest < math.inf else ""
        raise file.error(keyword, f"{keyword} is {word}", f"give a value {allowed}")
    return value
