"""Sphinx's settings. Cards, reference and gallery are made from the code at each build."""

import sys
from pathlib import Path

import neurozoo

sys.path.insert(0, str(Path(__file__).with_name("_ext")))

project, release, copyright = "neurozoo", neurozoo.__version__, "The neurozoo developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_click",
    "sphinx_gallery.gen_gallery",
    *("cards", "gallery", "mathml", "reference"),  # in _ext
]
exclude_patterns = ["_build", "generated/_*", "**/sg_execution_times.rst", "sg_execution_times.rst"]
# It warns of a space anywhere in the clone's path, though its links hold only the files' names.
suppress_warnings = ["sphinx_gallery.space_in_filename"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
myst_dmath_double_inline = False
smartquotes = False  # it would turn the two hyphens of an option into a dash
autodoc_typehints, autodoc_member_order, default_role = "none", "bysource", "literal"
autodoc_default_options, autodoc_preserve_defaults = {"members": True}, True
autodoc_inherit_docstrings = napoleon_attr_annotations = napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which can share a description
add_module_names, toc_object_entries_show_parents = False, "hide"
html_theme, html_title, html_math_renderer = "furo", "neurozoo", "mathml"
html_static_path, html_css_files, html_copy_source = ["_static"], ["style.css"], False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "gallery.Order",
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
    "abort_on_example_error": True,
    "show_signature": False,
}
