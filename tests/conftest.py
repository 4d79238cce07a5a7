import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

import haarlr

if "HAARLR_DATA" in os.environ:
    os.environ["HAARLR_DATA"] = os.path.abspath(os.environ["HAARLR_DATA"])

# Examples are named by their seeds, so shrinking them would take minutes and tell little.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def outside_the_checkout(tmp_path_factory):
    """Subprocesses must import the package under test, and not an unbuilt checkout in the current folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        patch.setenv("PYTHONPATH", str(Path(haarlr.__file__).parents[1]), prepend=os.pathsep)
        yield


@pytest.fixture(params=["astropy.units", "pint", "quantities", "unyt"])
def quantity(request):
    """Makes a quantity of each library of units, from numbers and a unit's name."""
    library = pytest.importorskip(request.param)
    return getattr(library, "Quantity", lambda numbers, unit: numbers * library.Unit(unit))
