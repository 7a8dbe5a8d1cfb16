import pytest

from sapporo_ext.base.errors import LimitError
from sapporo_ext.base.urls import FetchPolicy, without_credentials
from sapporo_ext.sources.http import download
from tests.support.web import web_server


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1",
        "10.0.0.1",
        "169.254.0.1",
        "100.64.0.1",
        "0.0.0.0",
        "::1",
        "fe80::1%lo",
        "::ffff:10.0.0.1",
        "64:ff9b::a00:1",
    ],
)
def test_private_addresses_are_refused_unless_listed(address):
    assert not FetchPolicy(allow_private=False).allows("name", address)
    assert FetchPolicy(allow_private=False, private_hosts=("NAME",)).allows("name", address)


def test_public_addresses_and_listed_networks_are_allowed():
    policy = FetchPolicy(allow_private=False, private_hosts=("10.1.0.0/16",))
    assert [policy.allows("name", one) for one in ("93.184.216.34", "10.1.2.3", "10.2.0.1")] == [True, True, False]


def test_credentials_are_left_out_of_urls():
    url = "see https://me:pw@host/a?X-Amz-Signature=abc&part=1"
    assert without_credentials(url) == "see https://host/a?X-Amz-Signature=***&part=1"


def test_a_download_over_the_limit_leaves_no_file(tmp_path):
    with web_server({"/a": "x" * 100}) as (url, _), pytest.raises(LimitError):
        download(f"{url}/a", tmp_path / "a", FetchPolicy(max_bytes=99))
    assert not list(tmp_path.iterdir())
