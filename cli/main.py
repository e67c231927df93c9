"""Run a command, and turn what goes wrong into a message and an exit status."""

import logging
import os
import sys
from collections.abc import Sequence

from icestrand import IcestrandError, InputError
from icestrand.spec import for_shell

from .parser import parse
from .progress import CLEAR_LINE
from .signals import Signals

__all__ = ["main"]


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        return CLEAR_LINE * sys.stderr.isatty() + kind + for_shell(record.getMessage())


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 for success, 1 for a failed run or a breach of timing, and 2 for bad input."""
    args = parse(argv)
    logger, handler = logging.getLogger("icestrand"), logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace", line_buffering=True)
    args.signals = Signals()
    try:
        status: int = args.run(args)
        return status
    except IcestrandError as error:
        print(f"icestrand: {for_shell(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:  # whoever was reading, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        where = f"{error.filename2 or error.filename}: " if error.filename else ""
        print(
            f"icestrand: {where}{error.strerror or error}. Check the path and the disk.",
            file=sys.stderr,
        )
        return 1
    except KeyboardInterrupt:
        print("icestrand: interrupted", file=sys.stderr)
        return 130
    finally:
        args.signals.restore(exiting=argv is None)
        logger.removeHandler(handler)
