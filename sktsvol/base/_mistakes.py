"""Warnings of data that can be modelled, but is probably not what was meant.

They are given when ``X`` is read, so once for a whole backtest or combination. The
thresholds are such that no real move in the benchmark panel raises one.
"""

import math
from typing import Any

import numpy as np

from .._time import Rows, local_times
from .._utils import Array, Mask, warn
from ..exceptions import DataWarning
from ._records import Traits
from ._scan import describe_moves, find_beyond, find_range
from ._stale import looks_like_levels

#: Percent is 100 times decimals, and a crisis moves about 10 times as much as a calm.
_UNIT_CHANGE = 25.0

#: The ratios of stock splits and of changes of currency unit.
_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])

#: A split and a bad tick are at least this many local standard deviations in size;
#: any move of the second size is suspect.
_JUMP, _ABSURD = 12.0, 30.0

#: The standard deviation of normal returns over their mean size, and their median size.
_SD_PER_SIZE, _SD_PER_MAD = 1.25, 1.48

#: Only this many of the first jumps are examined; one is enough for a warning.
_MOST_SUSPECTS = 100

#: A level is suspect this many usual ranges outside that range, which runs from the 5%
#: to the 95% quantile. The worst spike of the panel's power prices is at 116.
_WILD_LEVEL = 200.0

_DAY = np.timedelta64(1, "D")

#: Rows on each side of a jump from which its local standard deviation is taken.
_NEIGHBOURS = 30


def warn_of_training_rows(model: Any, traits: Traits, rows: Rows) -> None:
    """Look for levels, a change of units, jumps and a daily pattern."""
    is_volatility, holds = hasattr(model, "value_at_risk"), rows.layout.holds
    if holds == "many":
        return
    if holds == "values" and not is_volatility:
        if hasattr(model, "forecast"):
            _warn_of_wild_levels(rows, _level_limits(rows))
        return
    returns, name = rows.returns()[0], type(model).__name__
    n, lowest, mean_size, largest, autocorrelation, block_ratio = describe_moves(
        returns
    )
    if n < 30:
        return
    if holds == "values" and (traits.seasons or rows.layout.categories):
        if looks_like_levels(returns[~np.isnan(returns)]):  # which this model may take
            _warn_of_wild_levels(rows, _level_limits(rows))
            return
    elif holds == "values" and (
        autocorrelation > 0.8 or (lowest > 0 and "mean" not in traits.predicts)
    ):
        warn(
            f"X looks like prices or levels, but {name} takes returns, which change "
            "sign and do not follow the row before. Pass "
            "sktsvol.preprocessing.LogReturns().fit_transform(X), or use a model with "
            "a moving mean, such as GIGARCH(ar=1).",
            DataWarning,
        )
        return
    if traits.ticks:
        return  # returns over uneven spans have no common size
    if holds == "values" and block_ratio > _UNIT_CHANGE / 2:
        moves = np.flatnonzero(np.abs(returns) > 0)
        if change := _find_unit_change(returns[moves]):
            first = np.arange(len(rows)) == moves[change[0]]
            where = rows.describe(first).removeprefix("1 row, at ")
            subject = f"From about {where}, the returns in X"
            _warn_of_units(subject, change[1], "the earlier ones")
            return
    sd = _SD_PER_SIZE * mean_size
    jumps = largest > _jump_limit(n) * sd or _wild_extremes(rows, sd).any()
    if jumps and _warn_of_jumps(rows, returns, 0):
        return
    if is_volatility and not traits.daily_pattern:
        _warn_of_daily_pattern(name, rows, returns)


def warn_of_new_rows(fit: Any, rows: Rows) -> None:
    """Look for other units than those of the rows seen, and for jumps."""
    history, holds = fit.history, rows.layout.holds
    if fit.traits.ticks:
        return
    if holds == "values" and not hasattr(fit.model, "value_at_risk"):
        if hasattr(fit.model, "forecast"):
            _warn_of_new_levels(fit, rows)
        return
    if "typical_move" not in fit.cache:
        sizes = np.abs(history.training().returns()[0][-5000:])
        sizes = sizes[sizes > 0]
        fit.cache["typical_move"] = np.median(sizes) if len(sizes) >= 30 else np.nan
    if math.isnan(typical := fit.cache["typical_move"]):
        return
    follows = (
        history.n_kept == history.n_seen > 0
        and rows.stamps is not None
        and rows.clock == history.clock
        and rows.stamps[0] > history.last
    )
    close = np.nan
    recent_rows = slice(max(history.n_kept - _NEIGHBOURS, 0), history.n_kept)
    if follows and holds != "values":
        closes = history.values[recent_rows, 3 if holds == "bars" else 0]
        close = next((x for x in closes[::-1] if x == x), np.nan)
    returns = rows.returns(close)[0]
    n, _, mean_size, largest, _, block_ratio = describe_moves(returns)
    if not n:
        return
    ordinary = largest < _JUMP * typical and (n < 8 or largest > typical / 4)
    if n >= 10 * _NEIGHBOURS and typical / 4 < mean_size < 4 * typical:
        # So many rows may hold a crisis; they are screened as training rows are.
        ordinary |= largest < _JUMP * _SD_PER_SIZE * mean_size
    ordinary &= block_ratio <= _UNIT_CHANGE / 2
    ordinary = ordinary and not np.count_nonzero(_wild_extremes(rows, typical))
    if ordinary:
        return
    if fit.kind != "return":  # only asked now, since it filters the training rows
        _warn_of_new_levels(fit, rows)
        return
    earlier = history.head(history.n_kept)[recent_rows].returns()[0]
    sizes = np.abs(returns[np.abs(returns) > 0])
    if holds == "values":
        recent = np.abs(earlier[np.abs(earlier) > 0])
        references = [typical, np.median(recent) if len(recent) > 9 else typical]
        ratios = np.median(sizes) / np.array(references)
        larger = ratios.min() > _UNIT_CHANGE * (1 if len(sizes) > 4 else 2)
        if larger or (len(sizes) >= 8 and ratios.max() < 1 / _UNIT_CHANGE):
            _warn_of_units("The values of X", ratios[0], "the training returns")
            return
        if change := _find_unit_change(returns[np.abs(returns) > 0]):
            _warn_of_units("The later values of X", change[1], "its earlier ones")
            return
    _warn_of_jumps(rows, np.append(earlier, returns), len(earlier))


def warn_of_target(name: str, rows: Rows, y: Any) -> None:
    """Warn unless ``y`` is what the model takes from ``X`` anyway."""
    try:
        given = np.asarray(y, dtype=float).reshape(len(rows), -1)
    except (TypeError, ValueError):
        given = np.empty((len(rows), 0))
    for ours in (rows.endog, rows.endog[:, -1:], rows.returns()[0][:, None]):
        if given.shape == ours.shape and np.allclose(
            given[1:], ours[1:], rtol=1e-6, atol=0, equal_nan=True
        ):
            return
    warn(
        f"y is ignored, and is not the series in X that {name} models. To model y with "
        "regressors, put them all in one frame, and name them by column= and exog=.",
        DataWarning,
    )


def _level_limits(rows: Rows) -> tuple[float, float]:
    """Return the lowest and the highest level that these rows make believable."""
    # Some of a long series are enough; an odd step meets many times of day.
    levels = rows.endog[:: rows.endog.size // 20_000 | 1]
    levels = levels[~np.isnan(levels)]
    if len(levels) >= 100:  # fewer say little of the range
        low, high = np.quantile(levels, [0.05, 0.95], method="nearest")
        if high > low:
            margin = _WILD_LEVEL * (high - low)
            return low - margin, high + margin
    return -np.inf, np.inf


def _warn_of_new_levels(fit: Any, rows: Rows) -> None:
    if "level_limits" not in fit.cache:
        fit.cache["level_limits"] = _level_limits(fit.history.training())
    _warn_of_wild_levels(rows, fit.cache["level_limits"])


def _warn_of_wild_levels(rows: Rows, limits: tuple[float, float]) -> None:
    lowest, highest, _ = find_range(rows.endog)
    if lowest < limits[0] or highest > limits[1]:
        is_wild = (rows.endog < limits[0]) | (rows.endog > limits[1])
        where = rows.describe(np.count_nonzero(is_wild, axis=1) > 0)
        warn(
            f"X is far outside its usual range in {where}: "
            f"{rows.endog[is_wild][0]:g}. That distorts the forecasts and their bands. "
            "If it is a bad tick or a code for a missing value, set it to NaN.",
            DataWarning,
        )


def _find_unit_change(y: Array) -> tuple[int, float] | None:
    """Return where, and by what ratio, the typical size of ``y`` changes for good.

    ``y`` has no zeros. The result is None if no change is as large as one of units.
    """
    size, count = 10, len(y) // 10
    if count < 4:
        return None
    blocks = np.abs(y[len(y) - count * size :]).reshape(count, size)
    # Compare up to five blocks on each side of one that may hold both units.
    logs = np.log(np.median(blocks, axis=1))
    sums, middle = np.append(0, logs.cumsum()), np.arange(2, count - 1)
    start, stop = np.maximum(middle - 5, 0), np.minimum(middle + 6, count)
    steps = (sums[stop] - sums[middle + 1]) / (stop - middle - 1)
    steps -= (sums[middle] - sums[start]) / (middle - start)
    best = int(np.abs(steps).argmax())
    if abs(steps[best]) < np.log(_UNIT_CHANGE):
        return None
    position = len(y) - (count - int(middle[best])) * size + size // 2
    return position, np.exp(steps[best].clip(-700, 700))


def _warn_of_units(subject: str, ratio: float, reference: str) -> None:
    size = f"{ratio:,.0f} times as large as" if ratio > 1 else f"1/{1 / ratio:,.0f} of"
    warn(
        f"{subject} are typically {size} {reference}. Are percent and "
        "decimals mixed, or prices and returns? Keep to one unit.",
        DataWarning,
    )


def _warn_of_jumps(rows: Rows, returns: Array, n_before: int) -> bool:
    """Warn of splits and bad ticks; ``returns`` has ``n_before`` rows before these."""
    # Some of a long series are enough for its scale.
    sizes = np.abs(returns[:: len(returns) // 20_000 + 1])
    sizes = sizes[sizes > 0]
    if len(sizes) < 10:
        return False
    overall_sd, least_sd = _SD_PER_SIZE * sizes.mean(), _SD_PER_MAD * np.median(sizes)
    is_log = rows.layout.holds != "values"
    is_split = _split_gaps(rows, returns, n_before, overall_sd)
    is_tick = _wild_extremes(rows, overall_sd)
    limit = _jump_limit(len(sizes)) * overall_sd
    for row in find_beyond(returns[n_before:], limit, _MOST_SUSPECTS):
        i = n_before + row
        size = abs(returns[i])
        near = np.abs(returns[max(i - _NEIGHBOURS, 0) : i + _NEIGHBOURS + 1])
        near = np.sort(near[near > 0])[:-2]  # without the jump and its reversal
        sd = max(_SD_PER_SIZE * near.mean() if len(near) else 0.0, least_sd)
        if size < _JUMP * sd:
            continue
        adjacent = np.nan_to_num(returns[[max(i - 1, 0), min(i + 1, len(returns) - 1)]])
        net = np.abs(adjacent + returns[i]).min()
        undone = net < 4 * sd and size > 1.5 * _JUMP * sd
        if not undone and _is_split(returns[i], sd, is_log):
            is_split[row] = True
        elif undone or size > _ABSURD * sd or (is_log and size > np.log(4)):
            is_tick[row] = True
    if is_split.any():
        warn(
            f"X jumps by the ratio of a stock split in {rows.describe(is_split, 3)}. "
            "Use prices that are adjusted for splits.",
            DataWarning,
        )
    elif is_tick.any():
        warn(
            f"X has an extreme move in {rows.describe(is_tick, 3)}, which a model may "
            "take as real, limit or leave out. If it is a bad tick or a split, mend it "
            "or set it to NaN; sktsvol.preprocessing.check_bars lists the faults.",
            DataWarning,
        )
    return bool(is_split.any() or is_tick.any())


def _jump_limit(n: int) -> float:
    """Return the least jump among ``n`` moves, whose scale the jump itself inflates."""
    return min(_JUMP, n / 8)


def _split_gaps(rows: Rows, returns: Array, n_before: int, sd: float) -> Mask:
    """Flag the bars that open at a split's ratio to the last close, and stay there.

    The opening gap gives the ratio so sharply that three for two shows too.
    """
    is_split = np.zeros(len(rows), dtype=bool)
    if rows.layout.holds != "bars":
        return is_split
    gaps = returns[n_before:] - np.log(rows.values[:, 3] / rows.values[:, 0])
    for i in find_beyond(gaps, max(0.35, _JUMP * sd), _MOST_SUSPECTS):
        distance = np.abs(abs(gaps[i]) - np.log([1.5, *_SPLITS])).min()
        adjacent = returns[max(n_before + i - 1, 0) : n_before + i + 2]
        undone = (np.abs(adjacent + gaps[i]) < abs(gaps[i]) / 3).any()
        is_split[i] = distance < min(sd, 0.05) and not undone
    return is_split


def _is_split(move: float, sd: float, is_log: bool) -> bool:
    """Tell a move of a split's size: log or simple, in decimals or percent."""
    for unit in (1.0,) if is_log else (1.0, 100.0):
        logs = [move / unit]
        if not is_log and move > -unit:
            logs.append(np.log1p(move / unit))
        distance = np.abs(np.abs(logs)[:, None] - np.log(_SPLITS)).min()
        if sd / unit < 0.1 and distance < min(3 * sd / unit, 0.15 if is_log else 0.06):
            return True
    return False


def _wild_extremes(rows: Rows, sd: float) -> Mask:
    """Flag bars whose high or low lies absurdly far from their close."""
    if rows.layout.holds != "bars":
        return np.zeros(len(rows), dtype=bool)
    _, high, low, close = rows.values[:, :4].T
    reach = max(math.exp(min(_ABSURD * sd, 50)), 2.0)
    return (high > close * reach) | (low * reach < close)


def _warn_of_daily_pattern(name: str, rows: Rows, returns: Array) -> None:
    """Warn if the variance of some time of day is far from that of the others."""
    stamps = rows.stamps
    if stamps is None or stamps.dtype.kind != "M":
        return
    n_days = (stamps[-1] - stamps[0]) / _DAY
    if n_days < 10 or len(rows) < 2 * n_days:
        return
    seen = np.flatnonzero(~np.isnan(returns))[-100_000:]
    minutes = local_times(stamps[seen], rows.clock).astype("M8[m]").view(np.int64)
    slots, sizes = minutes % 1440 // 15, np.abs(returns[seen])
    sizes = np.minimum(sizes / sizes.mean(), 10)
    counts = np.bincount(slots)
    enough = counts >= 10
    if enough.sum() < 2:
        return
    means = np.bincount(slots, sizes)[enough] / counts[enough]
    # Move each mean three standard errors towards the others, to discount noise.
    margin = 1 + 3 * sizes.std() / np.sqrt(counts[enough])
    low = (means * margin).min()
    if low and (ratio := (means / margin).max() / low) > 1.5:
        warn(
            f"The volatility of X is at least {ratio:.1f} times as high at one time of "
            f"day as at another. {name} does not follow that pattern, so its risk is "
            "too low in the busy hours. Wrap it in sktsvol.compose.Deseasonalized, or "
            "use sktsvol.AutoVolatility.",
            DataWarning,
        )
