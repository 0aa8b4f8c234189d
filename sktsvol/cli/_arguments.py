"""The options, and the reading of their values."""

import argparse
import ast
import re
from dataclasses import dataclass, field
from typing import Any, NoReturn

from .. import __version__
from ._catalogue import MODELS, find_model

FORMATS = ("table", "csv", "json", "html")

#: Options that are handed on under their own names: to the readers, to ``to_curves``
#: and to ``compare``.
READER_OPTIONS = (
    *("ticker", "tz", "date_column", "dayfirst", "date_format"),
    *("decimal", "encoding", "sheet"),
)
CURVE_OPTIONS = ("freq", "how", "hours")
BACKTEST_OPTIONS = (
    *("window", "refit_every", "horizon", "step", "expanding"),
    *("loss", "level", "es_level", "n_jobs", "cumulative", "quantiles"),
)

_WORDS = {"true": True, "false": False, "none": None, "inf": float("inf")}


@dataclass
class ModelChoice:
    """One --model, with the --set and --name that follow it."""

    key: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    name: str | None = None


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help.")


class _ModelAction(argparse.Action):
    """Gather --model, --set and --name, in their order, as ``choices``."""

    def __call__(self, parser: Any, space: Any, text: Any, flag: Any = None) -> None:
        if not space.choices or (flag == "--model" and space.choices[-1].key):
            space.choices = [*space.choices, ModelChoice()]
        choice = space.choices[-1]
        if flag == "--model":
            choice.key = find_model(text)
        elif flag == "--name":
            choice.name = " ".join(text.split())
        else:
            name, value = _pair(text, "--set")
            choice.settings[name.replace("-", "_")] = parse_value(value)


def _pair(text: str, flag: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise ValueError(f"{flag} takes NAME=VALUE; got {text!r}.")
    return name.strip(), value.strip()


def parse_value(text: str) -> Any:
    """Read a Python literal in which bare words are strings; nothing is run."""

    class Words(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.Constant:
            return ast.Constant(_WORDS.get(node.id.lower(), node.id))

    try:
        return ast.literal_eval(Words().visit(ast.parse(text, mode="eval")))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return text


def _count_or_text(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?[0-9]+", text) else text


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _probabilities(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"takes numbers such as 0.05,0.5,0.95; got {text!r}"
        ) from None


class _HorizonAction(argparse.Action):
    """Store --horizon, and that it was given: the file may imply another default."""

    def __call__(self, parser: Any, space: Any, value: Any, flag: Any = None) -> None:
        space.horizon, space.horizon_given = value, True


def _fields(text: str) -> dict[str, int | str]:
    pairs = [part.partition("=") for part in text.split(",")]
    return {name.strip(): _count_or_text(value.strip()) for name, _, value in pairs}


def make_parser() -> argparse.ArgumentParser:
    """Return the parser, which raises ``ValueError`` for a mistake."""
    parser = _Parser(
        prog="sktsvol",
        description="Fit, forecast and compare volatility and seasonal models.",
        epilog="Try 'sktsvol compare', and 'sktsvol COMMAND --help' for the options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sktsvol {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, about in {
        "compare": "rank models by their rolling out-of-sample forecasts",
        "fit": "fit one model and print its summary",
        "forecast": "fit one model and forecast the rows after the file's last",
        "risk": "report the risk of some assets, and of a book of them",
    }.items():
        command = commands.add_parser(
            name,
            help=about,
            description=about.capitalize() + ".",
            usage="%(prog)s " + _USAGE[name] + " [options]",
            allow_abbrev=False,
        )
        if name == "risk":
            _add_book(command)
        else:
            _add_models(command, name)
        _add_output(command)
        _add_data(command, name)
    return parser


_USAGE = {
    "compare": "[FILE] [--model M [--set NAME=VALUE]...]...",
    "fit": "FILE --model M [--set NAME=VALUE]...",
    "forecast": "FILE --model M --horizon H [--set NAME=VALUE]...",
    "risk": "FILE... [--weights W,...] [--horizon H] [--level P]",
}


def _add_models(parser: argparse.ArgumentParser, command: str) -> None:
    several = command == "compare"
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?" if several else None,
        help="CSV, a workbook or parquet; - reads standard input"
        + several * " (default: daily S&P 500 bars, 1999 to 2018)",
    )
    add = parser.add_argument_group("models").add_argument
    chosen: dict[str, Any] = {"action": _ModelAction, "dest": "choices", "default": []}
    add(
        "--model",
        metavar="M",
        required=not several,
        help=", ".join(MODELS)
        + several * "; repeat it (default: those that suit FILE)",
        **chosen,
    )
    add(
        "--set",
        metavar="NAME=VALUE",
        help="a setting of the model named last, such as periods=24,168; repeat it",
        **chosen,
    )
    add("--exog", metavar="C,...", type=_names, help="columns that are regressors")
    add("--holidays", metavar="COUNTRY", help="for day-ahead, such as DE")
    if command != "fit":
        add(
            "--quantiles",
            metavar="Q,...",
            type=_probabilities,
            help="such as 0.05,0.5,0.95",
        )
    if command == "forecast":
        parser.set_defaults(horizon_given=False)
        add(
            "--horizon",
            metavar="H",
            type=int,
            default=1,
            action=_HorizonAction,
            help="rows (default: 1, a day for day-ahead, or the last rows of FILE if "
            "they hold only regressors)",
        )
        add(
            "--coverage", metavar="P", type=float, help="of the interval (default: 0.9)"
        )
    if not several:
        return
    add("--name", metavar="TEXT", help="what to call the model named last", **chosen)
    add = parser.add_argument_group(
        "backtest", "N is a count of rows or a time span, such as 1000 or 730D."
    ).add_argument
    length: dict[str, Any] = {"metavar": "N", "type": _count_or_text}
    add("--window", help="training rows (default: by the size of FILE)", **length)
    add("--refit-every", help="between refits (default: likewise)", **length)
    add("--step", help="between forecast origins (default: 1)", **length)
    add("--horizon", help="how far ahead (default: 1)", **length)
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--day-ahead", help="forecast each day from the days before it", **switch)
    add("--cumulative", help="score the return summed over the horizon", **switch)
    add("--forecasts", metavar="FILE", help="rank these too: a column for each source")
    add("--proxy", metavar="C", help="a column of realised variance to score against")
    add("--expanding", help="keep all earlier rows", **switch)
    add("--loss", help="what ranks the models, such as qlike, log_score or mae")
    add("--level", metavar="P", type=float, help="of value at risk (default: 0.99)")
    add("--es-level", metavar="P", type=float, help="of the shortfall (default: 0.975)")
    add("--n-jobs", metavar="J", type=int, help="worker processes; -1 for all cores")


def _add_book(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="daily prices of one asset, or of several in columns",
    )
    add = parser.add_argument_group("risk").add_argument
    add(
        "--weights",
        metavar="W,...",
        type=_names,
        help="shares of the book, as 0.6,0.4 or AAPL=0.6,KO=0.4 (default: equal)",
    )
    add("--horizon", metavar="H", type=int, default=10, help="days (default: 10)")
    add(
        "--level",
        metavar="P",
        type=float,
        default=0.99,
        help="of value at risk (default: 0.99)",
    )
    add(
        "--es-level",
        metavar="P",
        type=float,
        default=0.975,
        help="of the shortfall (default: 0.975)",
    )
    chosen: dict[str, Any] = {"action": _ModelAction, "dest": "choices", "default": []}
    add("--model", metavar="M", help="of each asset (default: auto)", **chosen)
    add("--set", metavar="NAME=VALUE", help="a setting of that model", **chosen)


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, help="default: by the ending of PATH, or table")
    add("-o", "--output", metavar="PATH", help="write there instead of printing")
    add("--html", metavar="PATH", help="write a page there as well")


def _add_data(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("data").add_argument
    kinds = ("prices", "returns", "levels", "curves")
    add(
        "--data",
        choices=kinds[:2] if command == "risk" else kinds,
        help="what the series is; prices become log returns (default: worked out)",
    )
    add("--repair", choices=("clip", "drop"), help="mend or drop faulty bars")
    if command != "risk":
        add("--freq", metavar="SPAN", help="length of a curve's bins, such as 30min")
        hows = ("mean", "sum", "realized_variance", "count")
        add("--how", choices=hows, help="what a bin holds")
        add(
            "--hours",
            nargs=2,
            metavar=("OPEN", "CLOSE"),
            help="a curve's part of the day",
        )
    add = parser.add_argument_group(
        "reading FILE", "Needed only where a message asks. C is a label or a position."
    ).add_argument
    add("--column", metavar="C", type=_count_or_text, help="the one series to model")
    add("--columns", metavar="FIELD=C,...", type=_fields, help="open, high, low, close")
    add("--ticker", help="one instrument of several")
    add("--tz", metavar="ZONE", help="the time zone, such as Europe/Berlin")
    add("--date-column", metavar="C", type=_count_or_text, help="the dates")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="03/04 is 3 April")
    add("--date-format", metavar="FORMAT", help="such as %%y%%m%%d")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", help="such as cp1250")
    add("--sheet", type=_count_or_text, help="a workbook's sheet, by name or position")


def given_options(
    arguments: argparse.Namespace, names: tuple[str, ...]
) -> dict[str, Any]:
    """Return those of these options that the user gave."""
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def refuse_unused(options: dict[str, Any], reason: str) -> None:
    """Raise if an option was given that can have no effect."""
    for name in options:
        raise ValueError(f"--{name.replace('_', '-')} does not apply: {reason}.")
