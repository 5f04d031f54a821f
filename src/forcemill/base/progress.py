"""The level of the log messages that users see while they wait."""

import logging

PROGRESS = logging.INFO + 5
CLEAR_LINE = "\x1b[K"  # wipes a live bar from the line that the cursor is on
