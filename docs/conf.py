"""Sphinx settings of the manual."""

import sys
import warnings
from pathlib import Path

import sklearn_linespec

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "sklearn_linespec"
copyright = "the sklearn_linespec developers"
release = sklearn_linespec.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "mathml",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_templates", "examples"]
templates_path = ["_templates"]
default_role = "literal"  # as in scikit-learn, the docstrings put code in single backticks
html_math_renderer = "mathml"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
smartquotes = False  # it would curl the quotes of options such as "auto"
numpydoc_show_class_members = False

plot_include_source = True
plot_html_show_formats = plot_html_show_source_link = False
plot_formats = ["png"]

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
    "show_signature": False,
    "min_reported_time": float("inf"),
    "within_subsection_order": "FileNameSortKey",
}
# An example that doubts its own fit must fail the build.
warnings.filterwarnings("error", category=UserWarning, module="__main__|sklearn_linespec")

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_sidebars = {"index": [], "start": [], "benchmarks": [], "development": []}
html_theme_options = {"header_links_before_dropdown": 6, "navbar_align": "left"}
