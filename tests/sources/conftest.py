import os

import pytest

from tests.sources.stores import running_minio


@pytest.fixture(autouse=True)
def _own_account(monkeypatch, tmp_path_factory):
    """No settings or credentials of whoever runs the tests, and GitHub's address leads to an absent folder."""
    home = tmp_path_factory.mktemp("home")
    (home / ".gitconfig").write_text(f'[url "{home}/no-github/"]\ninsteadOf = https://github.com/\n')
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(home / ".gitconfig"))
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.setenv("NETRC", str(home / ".netrc"))
    for name in ("GITHUB_TOKEN", "GIT_ASKPASS", "SSH_ASKPASS", *(name for name in os.environ if name[:4] == "AWS_")):
        monkeypatch.delenv(name, raising=False)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(home / name))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.fixture(scope="session")
def minio(tmp_path_factory):
    with running_minio(tmp_path_factory.mktemp("minio")) as server:
        yield server


@pytest.fixture
def s3(minio, monkeypatch, _own_account):
    """A real S3 server, which the standard variables name."""
    for name, value in minio.env.items():
        monkeypatch.setenv(name, value)
    return minio


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that retries would have slept."""
    slept = []
    monkeypatch.setattr("sapporo_ext.sources.network.sleep", slept.append)
    return slept
