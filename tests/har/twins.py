"""HAR's documented equations, in plain NumPy."""

import numpy as np

HALF_LIVES = np.array([1.5, 6, 25, 125, 25, 2, 15])
START = np.array([1.0, 1, 1, 1, 1, 0, 0])


def features(state):
    """``state`` is (..., 7): means of the measure, the squared return and z."""
    levels, squares, z = state[..., :4], state[..., 4:5], state[..., 5:]
    parts = [2 * np.log(levels + 0.1), np.log(squares + 0.01), z, np.abs(z)]
    return np.concatenate(parts, axis=-1)


def step(state, r, m):
    recent = (state[..., 1] + state[..., 2]) / 2 + 0.1
    r, m = np.clip(r, -5 * recent, 5 * recent), np.minimum(m, 5 * recent)
    news = np.stack([m, m, m, m, r**2, r / recent, r / recent], axis=-1)
    decay = 0.5 ** (1 / HALF_LIVES)
    return decay * state + (1 - decay) * news


def design(r, m):
    """Return each row's features from the rows before it, and the last state."""
    state, rows = START, []
    for pair in zip(r, m, strict=True):
        rows.append([1, *features(state)])
        state = step(state, *pair)
    return np.array(rows), state


def design_of_returns(returns):
    """For returns without outliers, whose capped means are their plain ones."""
    size = np.sqrt(np.mean(returns**2))
    return *design(returns / size, np.abs(returns) / np.abs(returns).mean()), size
