"""The compiled kernels. Their sources are in src/."""

import os
import sys
from importlib.util import find_spec

# macOS wheels each bundle LLVM's OpenMP runtime, which ends the process on meeting a second copy ("OMP: Error #15").
if sys.platform == "darwin":
    os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "True")

if find_spec(f"{__name__}.runtime.vector") is None:
    raise ImportError(
        f"haarlr was imported from {__path__[0].removesuffix('_kernels')}, a checkout whose kernels are not "
        "built. Run `pip install .` there and start Python from another folder, or build in place with "
        "`pip install -e .`"
    )
