from sphinx_gallery.sorting import ExplicitOrder

import sklearn_qqr

GALLERY = """
pipeline aims targets retrieval deduplication constrained_clustering picture_folder image_map
binary_map cylinder screen_planning intervals drug_study protein_study thresholds
"""
ORDER = [
    *(f"plot_{name}.py" for name in GALLERY.split()),
    "learn_text_pairs.py",
    "label_records.py",
]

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
suppress_warnings = ["config.cache"]
default_role = "literal"

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "ignore_pattern": "benchmarks|quickstart|dask_cluster",
    "within_subsection_order": ExplicitOrder(ORDER),
    "capture_repr": (),
    "parallel": 2,
    "abort_on_example_error": True,
    "download_all_examples": False,
}
