"""An exception in words for the page."""

import logging

logger = logging.getLogger(__name__)


def explain(error: Exception) -> str:
    """The cause, for the page. Anything but bad input is also logged with its traceback."""
    if isinstance(error, ValueError):
        return str(error)
    logger.error("Unexpected error", exc_info=error)
    return f"{type(error).__name__}: {error}"
