"""Sphinx's settings for `make docs`.

The source folder is the whole repository, so that one relative link works both here and where the
Markdown is read as it is.
"""

import re
from pathlib import Path

import sardgeo

project = "sardgeo"
author = "The sardgeo developers"
release = sardgeo.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "notebooks/*", "sample_shapefiles/README.md"]
exclude_patterns = [".*", "site"]

# Quotes in the text are often those of a string that the reader will type.
smartquotes = False
myst_heading_anchors = 4
# The notebooks are stored with their outputs, and the tests run them.
nb_execution_mode = "off"
nb_merge_streams = True

# `name` in a docstring is a link if it names something in the API reference, and code otherwise.
default_role = "py:obj"
add_module_names = False
autodoc_member_order = "alphabetical"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"sardgeo {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
templates_path = ["templates"]
html_additional_pages = {"index": "to_first_page.html"}
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True


def link_folders_to_their_readme(app, page, source):
    """A link to a folder opens its README, as it does on a repository's host."""
    here = Path(app.srcdir, page).parent

    def relink(link):
        has_readme = (here / link[1] / "README.md").is_file()
        return f"]({link[1].rstrip('/')}/README.md)" if has_readme else link[0]

    source[0] = re.sub(r"\]\(([\w./-]+)\)", relink, source[0])


def setup(app):
    app.connect("source-read", link_folders_to_their_readme)
