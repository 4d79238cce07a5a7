"""What this installation is made of."""

import platform

from .._kernels.runtime import threads, vector

__version__ = "0.1.0"


def show_config() -> None:
    """Print the vector instructions in use, OpenMP, the default number of threads, and versions.

    The environment variable ``HAARLR_SIMD`` (``baseline`` or ``avx2``), read at import, caps the instructions.
    """
    from importlib.metadata import version

    report = {
        "haarlr": __version__,
        "vector instructions": vector.in_use,
        "OpenMP": "yes" if threads.openmp else "no (serial build)",
        "threads": threads.default_threads(),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        **{package: version(package) for package in ("NumPy", "SciPy", "PyWavelets")},
    }
    for name, value in report.items():
        print(f"{name + ':':21}{value}")
