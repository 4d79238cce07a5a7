"""The examples in the docstrings, the README and the manual run."""

import contextlib
import doctest
import io
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import haarlr

ROOT = Path(__file__).resolve().parents[1]
CODE = re.compile(r"^```python\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if CODE.search(page.read_text("utf-8"))]
MODULES = [module.name for module in pkgutil.walk_packages(haarlr.__path__, "haarlr.") if "__main__" not in module.name]


def test_docstring_examples():
    runner, finder = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), doctest.DocTestFinder()
    for module in (haarlr, haarlr.compat, haarlr.denoisers, haarlr.events, haarlr.plot, haarlr.signals):
        members = [getattr(module, name) for name in module.__all__]
        for member in filter(callable, members):
            for example in finder.find(member, module=False, globs=vars(module) | {"np": np, "haarlr": haarlr}):
                runner.run(example)
    assert runner.failures == 0
    assert runner.tries >= 30


def run_examples(text):
    """Run a page's examples in order. What one prints must be the text block that follows it."""
    namespace = {}
    for block, shown in CODE.findall(text):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block, namespace)
        assert not shown or printed.getvalue() == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_manual_examples(page):
    """They run without a warning, their own assertions hold, and they print what the page shows."""
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    for library in re.findall(r"^import (pandas|polars|xarray|dask|astropy)", page.read_text("utf-8"), re.MULTILINE):
        pytest.importorskip(library)
    run_examples(page.read_text("utf-8"))
    pyplot.close("all")


@pytest.mark.parametrize("page", ["```python\nassert 1 > 2\n```\n", "```python\nprint(1)\n```\n\n```text\n2\n```\n"])
def test_a_wrong_example_is_noticed(page):
    with pytest.raises(AssertionError):
        run_examples(page)


def test_nothing_is_public_by_accident():
    public = {name.removeprefix("haarlr.") for name in MODULES if "._" not in name}
    assert public == {"capi", "compat", "denoisers", "events", "plot", "signals"}
    assert {name for name in vars(haarlr) if not name.startswith("_")} - {"capi"} == set(haarlr.__all__) - {
        "__version__"
    }
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert all(name in reference for name in haarlr.__all__ if name != "__version__")
