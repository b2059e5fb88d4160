"""The ``cordee`` command. Each module here that is not named ``_*`` is one subcommand."""

import contextlib
import os
import signal
import sys
from typing import NoReturn

from cordee.cli._exit_codes import INTERRUPTED
from cordee.errors import CordeeError, InputError

__all__: list[str] = []


def main() -> NoReturn:
    """Exit codes: 0 done or yes, 1 failed or no, 2 bad input, 130 interrupted."""
    # A shell starts background jobs with SIGINT ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        from cordee.cli._group import run

        code = run()
    except KeyboardInterrupt:
        code = INTERRUPTED
    except CordeeError as error:
        _report(str(error), error)
        code = 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 1
    except OSError as error:
        _report(f"{error.filename or 'cordee'}: {error.strerror or error}.", error)
        code = 1
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    sys.exit(code)


def _report(message: str, error: Exception) -> None:
    from cordee.cli._output import print_failure

    print(message, file=sys.stderr)
    with contextlib.suppress(OSError):
        print_failure(message, error)
