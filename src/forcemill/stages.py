"""The rules of forcemill's first release import this module, and so learn that they are out of date."""

import sys

print(
    "forcemill: this project's rules are from an earlier forcemill; run `forcemill init . --update` in its folder",
    file=sys.stderr,
)
sys.exit(2)
