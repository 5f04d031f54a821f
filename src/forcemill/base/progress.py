"""The level of the log messages that users see while they wait."""

import logging

PROGRESS = logging.INFO + 5
