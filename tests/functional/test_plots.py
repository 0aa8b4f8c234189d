"""The plot of the scores, and the titles of the plots of curves."""

import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from sktsvol import FunctionalAR, plotting

from .. import samples


@pytest.fixture(scope="module")
def model():
    return FunctionalAR(n_components=3).fit(samples.curves(70))


def test_two_scores_are_marked_by_the_kind_of_day(model):
    ax = plotting.plot_scores(model, (1, 3), ax=Figure().subplots())
    drawn = {points.get_label(): points.get_offsets() for points in ax.collections}
    assert set(drawn) == {"weekday", "Saturday", "Sunday"}
    assert_array_equal(drawn["Sunday"][1:], model.scores_[[1, 3]][13::7])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("component 1", "component 3")


def test_one_score_is_drawn_over_time(model):
    ax = plotting.plot_scores(model, 2, ax=Figure().subplots())
    assert_array_equal(ax.lines[-1].get_xdata(), model.scores_.index)
    assert_array_equal(ax.lines[-1].get_ydata(), model.scores_[2])
    with pytest.raises(ValueError, match="one or two of the 3"):
        plotting.plot_scores(model, (1, 4))


@pytest.mark.parametrize(
    ("plot", "title"),
    [
        (plotting.plot_curves, "Forecast for 2015-03-16"),
        (plotting.plot_eigenfunctions, "Components"),
        (plotting.plot_kernel, "Kernel at lag 1"),
        (plotting.plot_scores, "Scores"),
    ],
)
def test_titles(model, plot, title):
    assert plot(model, ax=Figure().subplots()).get_title("left").startswith(title)
