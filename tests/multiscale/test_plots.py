"""The histogram of a posterior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktsvol import MultiscaleSV
from sktsvol.plotting import plot_posterior

from .. import samples

figure = pytest.importorskip("matplotlib.figure")


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
def test_the_histogram_holds_every_chains_draws():
    model = MultiscaleSV(1, n_draws=200, n_burn=50, n_chains=2, random_state=0)
    draws = model.fit(samples.returns(200)).posterior_["sigma[1]"]
    ax = figure.Figure().subplots()
    assert plot_posterior(model, "sigma[1]", coverage=0.8, bins=12, ax=ax) is ax
    *bars, band = ax.patches
    heights = np.histogram(draws, 12, density=True)[0]
    assert_allclose([bar.get_height() for bar in bars], heights)
    corners = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
    assert_allclose([corners.min(), corners.max()], np.quantile(draws, [0.1, 0.9]))
    assert_allclose(ax.lines[0].get_xdata(), np.median(draws))
    for name, value in [("parameter", "rho[1]"), ("coverage", 90), ("bins", 0)]:
        with pytest.raises(ValueError, match=name):
            plot_posterior(model, **{"parameter": "mu", name: value}, ax=ax)
