"""``python -m forcemill`` is the ``forcemill`` command."""

import sys

from forcemill.cli.main import main

sys.exit(main())
