import sklearn_qqr

project = "sklearn-qqr"
release = sklearn_qqr.__version__
copyright = "the sklearn-qqr developers"

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "literal"

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"(plot_\w+|quickstart)\.py",
    "ignore_pattern": "benchmarks",
    "abort_on_example_error": True,
    "download_all_examples": False,
}
