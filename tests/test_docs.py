"""The examples in the docstrings, the README and the manual run."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import haarlr

ROOT = Path(__file__).resolve().parents[1]
CODE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if CODE.search(page.read_text("utf-8"))]
MODULES = [module.name for module in pkgutil.walk_packages(haarlr.__path__, "haarlr.") if "__main__" not in module.name]


def test_docstring_examples():
    runner, finder = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), doctest.DocTestFinder()
    for name in MODULES:
        if "_dask" not in name:
            for example in finder.find(importlib.import_module(name), extraglobs={"np": np, "haarlr": haarlr}):
                runner.run(example)
    assert runner.failures == 0
    assert runner.tries >= 30


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_manual_examples(page):
    """Each page's examples run in order. Many end in assertions of their own."""
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    namespace = {}
    for block in CODE.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), namespace)
    pyplot.close("all")
    assert {"haarlr", "events"} & namespace.keys()


def test_nothing_is_public_by_accident():
    public = {name.removeprefix("haarlr.") for name in MODULES if "._" not in name}
    assert public == {"capi", "compat", "denoisers", "events", "plot", "signals"}
    assert {name for name in vars(haarlr) if not name.startswith("_")} - {"capi"} == set(haarlr.__all__) - {
        "__version__"
    }
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert all(name in reference for name in haarlr.__all__ if name != "__version__")
