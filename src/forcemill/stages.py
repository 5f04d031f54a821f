"""The rules of forcemill's first release import this module, and so learn that they are out of date."""

import sys

_REMEDY = "run `forcemill init . --update` in its folder"

print(f"forcemill: this project's rules are from an earlier forcemill; {_REMEDY}", file=sys.stderr)
sys.exit(2)
