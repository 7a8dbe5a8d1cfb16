import shutil
from types import SimpleNamespace
from urllib.parse import quote

import pytest

from tests.registry import made
from tests.support.server import WITHOUT_CROMWELL, Server


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """A server whose registry was filled while it ran: a CWL workflow, and a Leaf one in two versions."""
    folder = tmp_path_factory.mktemp("stocked")
    with Server(folder, "--no-task-containers", *WITHOUT_CROMWELL) as server:
        copy = made.cwl(folder / "copy", version="1.10 #a%20+b")
        made.succeed("registry", "add", folder / "copy", "--server", server.url)
        shout = made.leaf(folder / "shout", authors=[{"github_account": "second", "name": "Author, Second"}])
        made.succeed("registry", "add", folder / "shout", "--data-dir", server.data)
        longer = made.PIPELINE.replace("shout[F];", "shout[F] -> size;").replace(".upper()", ".upper() * 3")
        longer += "\ndef size(loud):\n    return Path(loud).stat().st_size\n"
        extra = {"a/b": "one", "a_b": "other"}
        made.leaf(folder / "shout2", None, longer, extra, id=shout["id"], version="1.1.0", authors=shout["authors"])
        said = made.succeed("registry", "add", folder / "shout2", "--data-dir", server.data)
        trs = f"{server.url}/ga4gh/trs/v2"
        yield SimpleNamespace(
            server=server,
            folder=folder,
            trs=trs,
            copy=copy,
            shout=shout,
            said=said,
            copy_url=f"{trs}/tools/{copy['id']}/versions/{quote(copy['version'], safe='')}",
            shout_url=f"{trs}/tools/{shout['id']}/versions/1.0.0",
        )


@pytest.fixture
def data(stocked, tmp_path):
    """A data folder with a copy of those two workflows, and of none that a test has added since."""
    for workflow in (stocked.copy["id"], stocked.shout["id"]):
        shutil.copytree(stocked.server.data / "registry" / workflow, tmp_path / "data/registry" / workflow)
    return tmp_path / "data"
