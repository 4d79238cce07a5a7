"""The compiled kernels. Their sources are in src/."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec

# By default OpenMP's idle threads spin for milliseconds, on a core that the working ones may need. With these, GNU's
# spin for about as long as it takes to wake one, and the others' sleep at once.
BRIEF_WAITS = {"OMP_WAIT_POLICY": "passive", "GOMP_SPINCOUNT": "2000"}
WAIT_SETTINGS = {*BRIEF_WAITS, "KMP_BLOCKTIME", "KMP_LIBRARY"}


def start_openmp() -> None:
    """OpenMP reads the environment once, as it starts. So the settings are lent for that long, if the user has none."""
    lent = BRIEF_WAITS if WAIT_SETTINGS.isdisjoint(os.environ) else {}
    os.environ.update(lent)
    try:
        import_module(f"{__name__}.runtime.threads").default_threads()  # LLVM's runtime starts at its first call
    finally:
        for name in lent:
            del os.environ[name]


# macOS wheels each bundle LLVM's OpenMP runtime, which ends the process on meeting a second copy ("OMP: Error #15").
if sys.platform == "darwin":
    os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "True")

if find_spec(f"{__name__}.runtime.vector") is None:
    raise ImportError(
        f"haarlr was imported from {__path__[0].removesuffix('_kernels')}, a checkout whose kernels are not "
        "built. Run `pip install .` there and start Python from another folder, or build in place with "
        "`pip install -e .`"
    )
start_openmp()
