"""The entry point: one line on stderr for each mistake or warning."""

import os
import sys
import warnings
from collections.abc import Sequence

from ._arguments import in_flags, make_parser
from ._commands import run


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after ``sktsvol``; by default those of the process.

    Returns
    -------
    int
        The exit status: 0 for success, 2 for a mistake in the arguments or the data,
        1 for any other failure and 130 for an interrupt.

    Examples
    --------
    >>> from sktsvol.cli import main
    >>> main(["--version"])
    sktsvol ...
    0
    """
    try:
        arguments = make_parser().parse_args(argv)
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("default", category=UserWarning)
            run(arguments)
    except SystemExit as done:  # after --help or --version
        return int(done.code or 0)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}." if error.filename else error
        return _say("error", cause, 2)
    except (ValueError, TypeError, ImportError) as error:
        return _say("error", error, 2)
    except Exception as error:
        return _say("error", f"Unexpected {type(error).__name__}: {error}", 1)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _say("warning", message)
    return 0


def _say(kind: str, message: object, status: int = 0) -> int:
    line = " ".join(in_flags(str(message)).split())
    print(f"sktsvol: {kind}: {line}", file=sys.stderr)
    return status
