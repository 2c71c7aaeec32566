import logging
import os
import shutil
import tempfile
from pathlib import Path

import jupytext
import matplotlib.font_manager  # noqa: F401  Or the first tutorial would announce the font cache.
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

import neo_lv

project = "neo_lv"
author = copyright = "The neo_lv developers"
release = neo_lv.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_static_path = html_css_files = ["style.css"]
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_rtype = False

# The build is the tutorials' test: an error in a cell fails it, and with -W so does a warning.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 600
nb_output_stderr = "warn"
nb_mime_priority_overrides = [("html", "text/html", None)]  # The theme has no style for tables.

DOCS = Path(__file__).parent

# The tutorials' own temporary folders go in here, and are gone after the build.
scratch = tempfile.TemporaryDirectory()
os.environ["TMPDIR"] = scratch.name

# SpikeInterface looks for a progress widget that no page could show.
os.environ["PYTHONWARNINGS"] = "ignore:IProgress not found"

# The theme turns on the log of every library.
logging.getLogger("traitlets").setLevel(logging.WARNING)


def kernel_without_a_port(client):
    """By default a kernel listens on TCP, and warns of that. myst-nb has no setting for it."""
    client.km = AsyncKernelManager(transport="ipc", ip=os.path.join(scratch.name, "kernel"))
    return client.km


if os.name == "posix":
    NotebookClient.create_kernel_manager = kernel_without_a_port


def write_notebooks(app):
    """Sphinx reads nothing outside its folder. Written anew, the notebooks also run anew."""
    folder = DOCS / "tutorials"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / ".gitignore").write_text("*\n")
    for path in DOCS.parent.glob("tutorials/[0-9]*.md"):
        jupytext.write(jupytext.read(path), folder / f"{path.stem}.ipynb")


def setup(app):
    app.connect("builder-inited", write_notebooks)
