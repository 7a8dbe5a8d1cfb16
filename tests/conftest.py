import pytest
from hypothesis import HealthCheck, settings

from tests.support.needs import reference_data

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a worker. So do all files that use Slurm: some take a node down, and some need every CPU."""
    for item in items:
        uses_slurm = "need_slurm" in vars(item.module)
        item.add_marker(pytest.mark.xdist_group("slurm" if uses_slurm else item.nodeid.partition("::")[0]))


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Runs with no data folder would otherwise share the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def testdata():
    """The public reference data: `crates/`, `specs/` and `contexts/`."""
    return reference_data()
