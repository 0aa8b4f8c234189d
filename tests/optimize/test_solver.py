"""The shared solver against SciPy, closed forms and the conditions for a minimum."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from sktsvol._optimize import (
    Constraints,
    Optimum,
    PythonObjective,
    Solver,
    best_of,
    minimize,
    solve,
)
from sktsvol._optimize._quadratic import newton_step

pytestmark = pytest.mark.kernel

seeds = st.integers(0, 2**32 - 1)
OPEN = (-np.inf, np.inf)


def rosenbrock(x):
    return optimize.rosen(x), optimize.rosen_der(x)


def bowl(x):
    return ((x - 2) ** 2).sum(), 2 * (x - 2)


@given(seeds, st.integers(1, 7), st.integers(0, 12))
def test_a_newton_step_meets_the_conditions_for_a_minimum(seed, p, m):
    rng = np.random.default_rng(seed)
    root, g = rng.normal(size=(p + 2, p)), rng.normal(size=p)
    A, slack = rng.normal(size=(m, p)), rng.random(m) * (rng.random(m) < 0.6)
    A, slack = np.vstack([A, A[:2]]), np.append(slack, slack[:2])  # some twice
    H = root.T @ root
    d, decrement = newton_step(H, g, A, slack)
    assert (A @ d <= slack + 1e-9).all()
    assert decrement == pytest.approx(-g @ d, abs=1e-12)
    tight = np.vstack([A[A @ d > slack - 1e-9], np.zeros(p)])
    assert optimize.nnls(tight.T, -g - H @ d)[1] < 1e-8


@pytest.mark.parametrize("corner", [-5.0, 0.0, np.nan, np.inf])
def test_a_newton_step_goes_downhill_or_says_that_it_cannot(corner):
    H, g = np.array([[1.0, 2.0], [2.0, corner]]), np.array([1.0, -1.0])
    d, decrement = newton_step(H, g, np.zeros((0, 2)), np.zeros(0))
    assert g @ d < 0 if np.isfinite(corner) else decrement == -1


@pytest.mark.parametrize("second", [{}, {"hessian": optimize.rosen_hess}])
def test_rosenbrocks_valley(second):
    objective = PythonObjective(3, rosenbrock, **second)  # 4 has a second minimum
    best = solve(objective, [[-1.2, 1, 3]], Constraints([OPEN] * 3), tol=1e-14)
    assert best.converged and not best.at_bound.any()
    assert_allclose(best.x, 1, atol=1e-6)


@pytest.mark.parametrize("kind", [None, "hessian", "information"])
@given(seed=seeds)
def test_a_constrained_poisson_regression_equals_slsqp(kind, seed):
    rng = np.random.default_rng(seed)
    X, A = rng.normal(size=(200, 4)), rng.normal(size=(3, 4))
    y, b = rng.poisson(np.exp(X @ rng.normal(0, 0.3, 4))), rng.uniform(0.1, 0.3, 3)
    bounds, visited = [(-0.2, 0.3)] * 4, []

    def loss(x):
        visited.append(x)
        return (np.exp(X @ x) - y * (X @ x)).sum(), (np.exp(X @ x) - y) @ X

    second = {
        "hessian": lambda x: X.T * np.exp(X @ x) @ X,
        "information": lambda x: X.T * (np.exp(X @ x) - y) ** 2 @ X,
    }
    objective = PythonObjective(4, loss, **{kind: second[kind]} if kind else {})
    best = solve(objective, [rng.normal(size=4)], Constraints(bounds, A, b))
    assert best.converged
    points = np.array(visited)
    assert (points @ A.T <= b + 1e-10).all()
    assert ((points >= -0.2) & (points <= 0.3)).all()
    peer = optimize.minimize(
        lambda x: loss(x)[0] / 200,
        np.zeros(4),
        bounds=bounds,
        constraints=optimize.LinearConstraint(A, ub=b),
        method="SLSQP",
        tol=1e-14,
    )
    assert_allclose(best.x, peer.x, atol=1e-5)
    assert best.value == pytest.approx(loss(best.x)[0], abs=1e-7)


def test_a_held_entry_is_an_offset():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(100, 3)), rng.normal(size=100)

    def loss(x):
        return ((X @ x - y) ** 2).sum() / 2, (X @ x - y) @ X

    region = Constraints([OPEN, (0, 1), OPEN], held=[np.nan, 5.0, np.nan])
    best = solve(PythonObjective(3, loss, lambda x: X.T @ X), [np.zeros(3)], region)
    assert best.x[1] == 5
    assert_allclose(best.x[::2], sm.OLS(y - 5 * X[:, 1], X[:, ::2]).fit().params)


def test_a_tight_sum_ties_its_last_entry_to_the_others():
    region = Constraints([(0, 9), (0, 9), (0, 0.7)], [[1, 2, 0]], [1])
    best = solve(PythonObjective(3, bowl), [[9, 9, 0.1]], region)
    assert_allclose(best.x, [1, 0, 0.7], atol=1e-12)
    assert best.x[2] == 0.7
    region = Constraints([OPEN] * 2, [[1, 2]], [1])
    best = solve(PythonObjective(2, bowl), [[0, 0]], region)
    assert best.at_bound.tolist() == [False, True]
    assert_allclose(region.directions(best.x, [0]), [[1], [-0.5]])


def test_held_values_that_leave_no_room_are_refused():
    region = Constraints([(0, 1)] * 2, [[1, 1]], [1], held=[np.nan, 2])
    with pytest.raises(ValueError, match="no room"):
        region.enter(np.zeros(2))


def test_a_converged_search_wins_a_tie_and_no_more():
    stalled, near, far = (
        Optimum(np.zeros(1), value, np.zeros(1, bool), failure)
        for value, failure in [(0.0, "stalled"), (1e-4, ""), (1e-2, "")]
    )
    assert best_of([stalled, near]) is best_of([near, stalled]) is near
    assert best_of([stalled, far]) is best_of([far, stalled]) is stalled


def test_later_starts_are_used_on_failure_or_on_request():
    def wells(x):
        if abs(x[0]) > 5:
            return np.nan, None
        return (x[0] ** 2 - 1) ** 2 + x[0] / 4, 4 * x * (x**2 - 1) + 0.25

    objective, region = PythonObjective(1, wells), Constraints([OPEN])
    assert "not finite" in solve(objective, [[9]], region).failure
    assert solve(objective, [[9], [1], [-1]], region).x[0] > 0
    assert solve(objective, [[9], [1], [-1]], region, try_all=True).x[0] < 0
    assert "did not converge" in solve(objective, [[3]], region, max_steps=1).failure


def test_minimize_works_in_any_units():
    units = np.array([1e-6, 3e5])

    def loss(x):
        value, gradient = rosenbrock(x / units)
        return value, gradient / units

    best = minimize(loss, [0 * units], [(0, 0.5e-6), OPEN], scale=units / 10)
    assert best.x[0] == 0.5e-6 and best.at_bound.tolist() == [True, False]
    assert best.x[1] == pytest.approx(0.25 * 3e5, rel=1e-5)


def test_errors_in_an_objective_and_wrong_shapes_reach_the_caller():
    region = Constraints([OPEN] * 2)
    with pytest.raises(ZeroDivisionError):
        solve(PythonObjective(2, lambda x: 1 / 0), [[0, 0]], region)
    with pytest.raises(ValueError, match="expected 2 numbers; got 3"):
        solve(PythonObjective(2, lambda x: (0, np.ones(3))), [[0, 0]], region)
    with pytest.raises(ValueError, match="do not fit"):
        Solver(PythonObjective(3, bowl), region)
    with pytest.raises(ValueError, match="must have 2 entries"):
        Solver(PythonObjective(2, bowl), region).run([0])
