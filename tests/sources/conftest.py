import pytest


@pytest.fixture(autouse=True)
def _own_account(monkeypatch, tmp_path_factory):
    """No settings or credentials of whoever runs the tests, and GitHub's address leads to an absent folder."""
    home = tmp_path_factory.mktemp("home")
    (home / ".gitconfig").write_text(f'[url "{home}/no-github/"]\ninsteadOf = https://github.com/\n')
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(home / ".gitconfig"))
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.setenv("NETRC", str(home / ".netrc"))
    for name in ("GITHUB_TOKEN", "GIT_ASKPASS", "SSH_ASKPASS"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that retries would have slept."""
    slept = []
    monkeypatch.setattr("sapporo_ext.sources.network.sleep", slept.append)
    return slept
