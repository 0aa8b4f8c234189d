"""From the members' forecasts to a combination's."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._utils import Array, State
from ..base import Estimate, Future, PathStep, Prediction, Rows
from ._members import Member
from ._weights import Loss, qlike_loss, squared_loss


def members_of(estimate: Estimate) -> list[Member]:
    """Return the members that were fitted."""
    return [Member(**saved) for saved in estimate.extras["members"]]


def with_states(estimate: Estimate, state: State) -> Iterator[tuple[Member, State]]:
    """Pair each member with its part of the state."""
    return zip(members_of(estimate), state["members"], strict=True)


def weights_of(estimate: Estimate) -> Array:
    """Return the weights of the members that were fitted."""
    params, members = estimate.params, estimate.extras["members"]
    return np.array([params[f"weight[{saved['name']}]"] for saved in members])


def filter_members(
    members: list[Member], rows: Rows, state: State
) -> tuple[list[Prediction], State]:
    """Return each member's one-step forecasts, and the next state."""
    found = [
        m.filter(rows, own) for m, own in zip(members, state["members"], strict=True)
    ]
    return [pair[0] for pair in found], {"members": [pair[1] for pair in found]}


def _errors(found: list[Prediction]) -> Array:
    """Return errors as (rows, bins, members), NaN where any member has none."""
    errors = np.stack([p.actual - p.mean for p in found], axis=-1)
    errors = errors.reshape(len(errors), -1, len(found))
    errors[~np.isfinite(errors).all(axis=2)] = np.nan
    if np.isnan(errors).all():
        raise ValueError("X must have a row that every member forecasts, but has none.")
    return errors


def training_loss(found: list[Prediction], is_returns: bool) -> Loss:
    """Return the loss of any weights, over the rows that every member forecasts."""
    errors = _errors(found)
    seen = ~np.isnan(errors[:, :, 0]).all(axis=1)
    if not is_returns:
        return squared_loss(np.nan_to_num(errors[seen]))
    variances = np.column_stack([p.spread for p in found]) ** 2
    seen &= (np.isfinite(variances) & (variances > 0)).all(axis=1)
    return qlike_loss(variances[seen], errors[seen, 0].mean(axis=1) ** 2)


def error_scales(found: list[Prediction], weights: Array) -> State:
    """Return the root mean squared errors of a combination of levels or curves.

    ``sizes`` has each member's. ``spread`` is the combination's over the root of their
    weighted mean square. It is at most 1: the members' errors partly cancel, so the
    mean of their variances would give intervals that are too wide.
    """
    errors = _errors(found)
    sizes = np.sqrt(np.nanmean(errors**2, axis=(0, 1)))
    share = np.sqrt(np.nanmean((errors @ weights) ** 2) / (weights @ sizes**2 or 1.0))
    return {"spread": float(share) or 1.0, "sizes": sizes}


def mix(estimate: Estimate, found: list[Prediction]) -> Prediction:
    """Return the weighted mean of the members' means, and of their variances."""
    weights, extras = weights_of(estimate).tolist(), estimate.extras
    used = [i for i, w in enumerate(weights) if w]  # or a NaN of no weight would spread

    def weighted_mean(values: Sequence[Array]) -> Array:
        total = weights[used[0]] * values[used[0]]
        for i in used[1:]:
            total += weights[i] * values[i]
        return total

    def pooled(spreads: Sequence[Array]) -> Array:
        return extras["spread"] * np.sqrt(weighted_mean([x * x for x in spreads]))

    mean = weighted_mean([p.mean for p in found])
    mixed = Prediction(mean, actual=found[0].actual)
    if all(len(p.volatility) for p in found):
        mixed.volatility = pooled([p.volatility for p in found])
        if any(p.std_error is not None for p in found):
            mixed.std_error = pooled([p.spread for p in found])
    elif mean.ndim == 1:
        mixed.std_error = pooled(
            [
                p.spread if len(p.spread) else np.full(len(mean), size)
                for p, size in zip(found, extras["sizes"], strict=True)
            ]
        )
    return mixed


def draw_levels(
    estimate: Estimate,
    state: State,
    future: Future,
    n_paths: int,
    rng: np.random.Generator,
) -> Iterator[PathStep]:
    """Add to the combined forecast the errors of a member's path, drawn by weight."""
    pairs = list(with_states(estimate, state))
    centre = mix(estimate, [member.forecast(own, future) for member, own in pairs]).mean
    counts = rng.multinomial(n_paths, weights_of(estimate)).tolist()
    order = rng.permutation(n_paths)
    # Paths come from the hooks, so their errors are from the hooks' forecast.
    sources = [
        (
            member.paths(own, future, count, rng),
            member.model.fitted_.forecast(own["fit"], member.future(future)).mean,
        )
        for (member, own), count in zip(pairs, counts, strict=True)
        if count
    ]
    for row in range(future.horizon):
        errors = np.concatenate(
            [next(steps).values - mean[row] for steps, mean in sources]
        )
        yield PathStep(centre[row] + estimate.extras["spread"] * errors[order])
