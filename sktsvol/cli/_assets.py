"""The assets of a risk report: their files, names and weights."""

import math
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from .._utils import OHLC, collect_warnings, format_label, warn
from ..exceptions import DataWarning
from ..io._file import Options, opened
from ._arguments import READER_OPTIONS, given_options
from ._data import checked_bars, infer_kind, rows_per_day
from ._messages import ReportError, ReportWarning, describe_error, reword

#: No holiday is longer; an asset without a price for longer has no risk for tomorrow.
_LONGEST_CLOSURE = pd.Timedelta(days=14)


@contextmanager
def for_asset(name: str, failures: dict[str, str]) -> Iterator[None]:
    """Put a name before the warnings given meanwhile, and record any failure."""
    with collect_warnings() as caught:
        try:
            yield
        except (ValueError, OSError, ImportError, ArithmeticError) as error:
            failures[name] = reword(describe_error(error))
    for warning in caught:
        warn(f"{name}: {reword(warning)}", ReportWarning)


def read_assets(
    arguments: Namespace,
) -> tuple[dict[str, pd.DataFrame | None], dict[str, str]]:
    """Return each asset in order, None if it cannot be used, and the reasons.

    An asset is bars, a ``close`` or a decimal ``return``, by day.
    """
    stems = Counter(Path(path).stem for path in arguments.files)
    assets: dict[str, pd.DataFrame | None] = {}
    failures: dict[str, str] = {}
    for path in arguments.files:
        stem = Path(path).stem
        label, found = stem if stems[stem] == 1 else path, None
        with for_asset(label, failures):
            found = _read_file(path, label, arguments)
        for name, X in (found or {label: None}).items():
            if name in assets:
                raise ReportError(f"Each asset must come once, but {name} comes twice.")
            assets[name] = None
            if X is not None:
                with for_asset(name, failures):
                    assets[name] = _daily_asset(X, arguments)
    ends = {name: X.index[-1] for name, X in assets.items() if X is not None}
    for name, end in ends.items():
        if max(ends.values()) - end > _LONGEST_CLOSURE:
            assets[name] = None
            failures[name] = (
                f"Its prices end on {format_label(end)}, and the others' on "
                f"{format_label(max(ends.values()))}."
            )
    return assets, failures


def _read_file(path: str, label: str, arguments: Namespace) -> dict[str, pd.DataFrame]:
    source, column = sys.stdin.buffer if path == "-" else path, arguments.column
    with opened(
        source, Options(**given_options(arguments, READER_OPTIONS)), column
    ) as file:
        if column is None and (arguments.columns or file.has_bars):
            bars = file.bars(arguments.columns or {})
            return {label: bars[list(OHLC) if set(OHLC) <= set(bars) else ["close"]]}
        try:
            return {label: file.series(column).to_frame()}
        except ValueError:
            if column is not None or file.n_columns < 2:
                raise
        table = file.frame()  # no column stands out, so each is an asset
    return {str(name): table[[name]].dropna() for name in table}


def _daily_asset(X: pd.DataFrame, arguments: Namespace) -> pd.DataFrame:
    if not 0.9 < rows_per_day(X.index) < 1.1:
        raise ReportError("The report needs one dated row per trading day.")
    if X.index.tz is not None or (X.index != X.index.normalize()).any():
        X = X.set_axis(X.index.tz_localize(None).normalize())  # markets share dates
    if X.shape[1] == len(OHLC):
        return checked_bars(X, arguments.repair)
    series = X.iloc[:, 0]
    if (arguments.data or infer_kind(series, quiet=True)) != "returns":
        if len(bad := series[series <= 0]):
            raise ReportError(
                f"Prices must be positive, but it is {bad.iloc[0]:g} on "
                f"{format_label(bad.index[0])}."
            )
        return series.to_frame("close")
    # No asset moves by a tenth on an average day. The median of a thinly traded one is
    # zero in any unit, and the cap keeps a bad tick from deciding.
    if series.abs().clip(upper=1).mean() > 0.1:
        warn("Its returns are taken to be in percent.", DataWarning)
        series = series / 100
    return series.to_frame("return")


def read_weights(texts: list[str] | None, names: list[str]) -> dict[str, float] | None:
    """Return --weights by asset, given in the assets' order or by their names."""
    if texts is None:
        return None
    pairs = [text.rpartition("=") for text in texts]
    labels = [label.strip() for label, _, _ in pairs]
    if not any(labels):
        if len(labels) != len(names):
            raise ReportError(
                f"--weights must give {len(names)} number(s), for {', '.join(names)}; "
                f"got {len(labels)}."
            )
        labels = names
    if unknown := [label for label in labels if label not in names]:
        raise ReportError(
            f"--weights names {unknown[0]!r}, which is none of {', '.join(names)}."
        )
    if wrong := [name for name in names if labels.count(name) != 1]:
        raise ReportError(f"--weights must give {wrong[0]} one weight, which may be 0.")
    weights = {}
    for label, (_, _, number) in zip(labels, pairs, strict=True):
        unit = 100 if number.endswith("%") else 1
        try:
            weights[label] = float(number.removesuffix("%")) / unit
        except ValueError:
            weights[label] = math.nan
        if not math.isfinite(weights[label]):
            raise ReportError(f"--weights must be numbers; got {number!r} for {label}.")
    return weights
