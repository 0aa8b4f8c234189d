"""The library's messages, reworded in terms of files and flags."""

import re

from ._arguments import BACKTEST_OPTIONS, CURVE_OPTIONS, READER_OPTIONS

_FLAGS = "|".join(
    [*READER_OPTIONS, *CURVE_OPTIONS, "column", "columns", "holidays", "quantiles"]
)

#: Patterns and what replaces them, in the order in which they are applied.
_REWORDINGS = [
    ("dayfirst=True", "--dayfirst"),
    ("dayfirst=False", "--no-dayfirst"),
    (r"columns=\{'(\w+)': (\d+)\}", r"--columns \1=\2"),
    (rf"\b({_FLAGS}|exog)=", r"--\1 "),
    (rf"^({'|'.join(BACKTEST_OPTIONS)}|weights)\b(?= must| is |=)=?", r"--\1"),
    (r"--[a-z]+_[a-z]+", lambda flag: flag[0].replace("_", "-")),
    (r"(--[a-z-]+) (?=[.,;])", r"\1"),
    (r", which \.failures lists|; its backtest's failures list them", ""),
    (r", and converged_ is False", ""),
    (r";? pass X\.to_numpy\(\) if that is meant| To count rows instead.*", ""),
    (
        r"Pass sktsvol\.preprocessing\.LogReturns.*",
        "If they are prices, give --data prices.",
    ),
    (r"Wrap it in sktsvol\.compose\.Deseasonalized.*", "Use --model auto, which does."),
    (r"sktsvol\.preprocessing\.check_bars lists", "--repair mends"),
    (r"\bset it to NaN\b", "empty its cell"),
    (r"\bis NaN\b", "is empty"),
    (r"\bof exog\b", "of the regressors"),
    (r"\bn_samples=", ""),
    (r"\bestimators\['(.*?)'\]", r"\1"),
    (r"(?:^|(?<=[.:] ))X(?= [a-z])", "The series"),
    (r"(?<= )X(?=[ ,;:]|\.(?: |$))", "the series"),
]


class ReportError(ValueError):
    """A mistake in the risk report's own words, in which X may be an asset's name."""


class ReportWarning(UserWarning):
    """A warning in the risk report's own words, which are not changed either."""


def reword(message: object) -> str:
    """Return a message on one line, with flags for arguments, and no ``X``."""
    text = " ".join(str(message).split())
    if isinstance(message, ReportError | ReportWarning):
        return text
    for pattern, replacement in _REWORDINGS:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return text


def describe_error(error: Exception) -> object:
    """Return what went wrong, without an operating system's error number."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return error
