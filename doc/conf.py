import importlib
import inspect
import operator
import sys
from pathlib import Path

from sphinx.ext.autosummary import autosummary_toc
from sphinx.pycode import ModuleAnalyzer

import sktsvol

sys.path.insert(0, str(Path(__file__).with_name("_extensions")))

project = "sktsvol"
author = "the sktsvol developers"
copyright = "2026, the sktsvol developers"
release = sktsvol.__version__

extensions = [
    "mathml",
    "myst_parser",
    "numpydoc",
    "shown_output",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = f"sktsvol {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # curly quotes would spoil the values in docstrings
autodoc_typehints = "none"
numpydoc_show_class_members = False
suppress_warnings = ["config.cache"]  # the gallery's settings hold a function

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "generated/gallery",
    "filename_pattern": r"\.py$",
    "reset_argv": lambda *_: ["--quick"],
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 1e9,
    "abort_on_example_error": True,
}


INHERITED = {"get_metadata_routing", "decision_function", "fit_predict"}
INHERITED |= {"inverse_transform", "predict_log_proba", "predict_proba"}

#: What the author of a model writes, and its user never calls.
HOOKS = {"advance_state", "draw_paths", "estimate_params", "estimating_equations"}
HOOKS |= {"filter_paths", "filter_rows", "forecast_rows", "future_times"}
HOOKS |= {"measure_rows", "parameter_covariance", "parameter_ranges"}
HOOKS |= {"posterior_draws", "predictive_density", "report_fit", "score_rows"}
HOOKS |= {"simulate_rows", "traits", "fit_rule", "place_centers"}


def skip_member(app, what, name, member, skip, options):
    """Show hooks in ``base`` only, and no scikit-learn method that does not apply."""
    page = app.env.docname.removeprefix("generated/sktsvol.")
    if name in HOOKS and not page.startswith("base."):
        return True
    is_shared = inspect.isfunction(member) and "sktsvol.base." in member.__module__
    if is_shared and page.startswith("baselines."):  # their pages link to the base's
        return True
    return skip or name.endswith("_request") or name in INHERITED


def find_source(app, module, attribute):
    """Name an object's own module; an estimator's ``__module__`` is its package."""
    try:
        item = operator.attrgetter(attribute)(importlib.import_module(module))
    except AttributeError:  # an attribute that only an instance has
        return None
    return getattr(inspect.getmodule(item), "__name__", None)


def read_source(app, module):
    """Go by file: Sphinx's cache takes an estimator's package for its own module."""
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    if not path.endswith(".py"):
        return None
    analyzer = ModuleAnalyzer.for_file(path, module)
    analyzer.find_tags()
    return analyzer.code, analyzer.tags


def unlist_api_pages(app, doctree):
    """Keep them out of the sidebar, which is built anew for every page of the site."""
    for node in list(doctree.findall(autosummary_toc)):
        node.parent.remove(node)


def setup(app):
    app.connect("doctree-read", unlist_api_pages, priority=400)  # before it is listed
    app.connect("viewcode-find-source", read_source)
    app.connect("viewcode-follow-imported", find_source)
    app.connect("autodoc-skip-member", skip_member)
