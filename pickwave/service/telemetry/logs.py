"""Structured logs on standard error: readable on a terminal, JSON lines elsewhere."""

import logging
import sys

import structlog


def configure(level: int = logging.INFO) -> None:
    """Send pickwave's logs of this level and above, and the libraries' warnings, to stderr."""
    shared: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    render: list[structlog.typing.Processor]
    if sys.stderr.isatty():
        # Tracebacks are plain, because the rich ones print local variables, which may hold secrets.
        render = [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
    else:
        render = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    formatter = structlog.stdlib.ProcessorFormatter
    structlog.configure(
        processors=[*shared, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
    handler = logging.StreamHandler()
    handler.setFormatter(
        formatter(foreign_pre_chain=shared, processors=[formatter.remove_processors_meta, *render])
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("pickwave").setLevel(level)
    # APScheduler warns of every run that it skips while a long job is still going.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    # kafka-python logs every retry. What finally fails is raised to us, and logged once.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
