"""Sphinx's settings for the manual. Nothing here may need the network, to build or to read."""

import paastats

project = "paastats"
release = paastats.__version__

extensions = ["myst_parser"]
# Give headings the anchors that they have on GitHub, so that one link works in both places.
myst_heading_anchors = 4
# In a docstring, `name` links to that name's entry if there is one, and is plain code if not.
default_role = "py:obj"
# numpydoc lets a docstring list a source under References without citing it in the text.
suppress_warnings = ["ref.footnote"]
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"paastats {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False
html_domain_indices = False
