import pytest
import yaml
from jsonschema import Draft4Validator
from referencing import Registry
from referencing.jsonschema import DRAFT4

from tests.support.server import WITHOUT_CROMWELL, Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), "--no-task-containers", *WITHOUT_CROMWELL) as started:
        yield started


@pytest.fixture(scope="session")
def check_wes(testdata):
    """Checks a reply against a schema of the official WES document."""
    wes = yaml.safe_load((testdata / "specs/wes-1.1.0.yaml").read_text())
    info = yaml.safe_load((testdata / "specs/service-info-1.0.0.yaml").read_text())
    info_url = wes["components"]["schemas"]["ServiceInfo"]["allOf"][0]["$ref"].partition("#")[0]
    registry = Registry().with_resources(
        [("wes", DRAFT4.create_resource(wes)), (info_url, DRAFT4.create_resource(info))]
    )

    def check(reply, schema):
        Draft4Validator({"$ref": f"wes#/components/schemas/{schema}"}, registry=registry).validate(reply)

    return check
