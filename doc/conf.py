import sktsvol

project = "sktsvol"
author = "the sktsvol developers"
copyright = "2026, the sktsvol developers"
release = sktsvol.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]
exclude_patterns = ["_build", "figures/*"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = f"sktsvol {release}"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
plot_formats = [("png", 110)]
plot_html_show_formats = False
plot_html_show_source_link = False


def skip_routing(app, what, name, member, skip, options):
    """Leave out the methods that scikit-learn generates for metadata routing."""
    return skip or name.endswith("_request") or name == "get_metadata_routing"


def setup(app):
    app.connect("autodoc-skip-member", skip_routing)
