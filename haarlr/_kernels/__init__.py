"""The compiled kernels. Their sources are in src/."""

from importlib.util import find_spec

if find_spec(f"{__name__}.runtime.vector") is None:
    raise ImportError(
        f"haarlr was imported from {__path__[0].removesuffix('_kernels')}, a checkout whose kernels are not "
        "built. Run `pip install .` there and start Python from another folder, or build in place with "
        "`pip install -e .`"
    )
