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


@pytest.fixture(scope="session")
def testdata():
    """The public reference data: `crates/`, `specs/` and `contexts/`."""
    return reference_data()
