"""Where the workflow's own files are: Snakefile, rules, schemas, example configuration and profiles."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries a copy inside the package; a checkout has them at its root.
TEMPLATE = _PACKAGE / "_template" if (_PACKAGE / "_template").is_dir() else _PACKAGE.parents[1]
