"""The entry point: one line on stderr for each mistake or warning."""

import os
import sys
import warnings
from collections.abc import Sequence

from ._arguments import make_parser
from ._messages import describe_error, reword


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
        3 for a risk report that leaves an asset out, 1 for any other failure and 130
        for an interrupt.

    Examples
    --------
    >>> from sktsvol.cli import main
    >>> main(["--version"])
    sktsvol ...
    0
    """
    caught: list[warnings.WarningMessage] = []
    error: object = None
    try:
        arguments = make_parser().parse_args(argv)
        from ._commands import run  # after the parser, so that --help is quick

        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("default", category=UserWarning)
            status = run(arguments)
    except SystemExit as done:  # after --help or --version
        return int(done.code or 0)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as cause:
        status, error = 2, describe_error(cause)
    except (ValueError, TypeError, ImportError) as cause:
        status, error = 2, cause
    except Exception as cause:
        status, error = 1, f"Unexpected {type(cause).__name__}: {cause}"
    # A reader's warning often explains the error that follows it.
    for message in dict.fromkeys(reword(warning.message) for warning in caught):
        print(f"sktsvol: warning: {message}", file=sys.stderr)
    if error is not None:
        print(f"sktsvol: error: {reword(error)}", file=sys.stderr)
    return status
