"""Small workflows with their metadata, and the command in this process, which spares each test its start-up."""

import io
import signal
import uuid
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import yaml

from sapporo_ext.cli.app import main
from tests.support.workflows import COPY, WRAPPER, file

# The example of ORCID's own documentation.
ORCID = "0000-0002-1825-0097"
PIPELINE = '''\
"""Makes a text loud."""
from pathlib import Path

LGL = "text -> shout[F];"
text = "in.txt"

def shout(text):
    Path("loud.txt").write_text(Path(text).read_text().upper())
    return "loud.txt"
'''


@dataclass
class Done:
    status: int
    out: str
    err: str


def command(*arguments):
    out, err, handler = io.StringIO(), io.StringIO(), signal.getsignal(signal.SIGTERM)
    with mock.patch("sys.argv", ["sapporo-ext", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            return Done(stop.code, out.getvalue(), err.getvalue())
        finally:
            signal.signal(signal.SIGTERM, handler)


def succeed(*arguments):
    done = command(*arguments)
    assert done.status == 0, done.out + done.err
    return done.out


def write(folder, files):
    for name, content in files.items():
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def listed(path, kind):
    return {"url": path, "target": path, "type": kind}


def metadata(language, files, tests, name="Shout", **more):
    """`files` are paths, the primary first."""
    return {
        "id": str(uuid.uuid4()),
        "version": "1.0.0",
        "license": "MIT",
        "authors": [{"github_account": "first", "name": "Author, First", "affiliation": "The lab", "orcid": ORCID}],
        "workflow": {
            "name": name,
            "readme": "README.md",
            "language": language,
            "files": [listed(path, "secondary" if at else "primary") for at, path in enumerate(files)],
            "testing": tests,
        },
    } | more


def case(test_id="small", **more):
    return {"id": test_id, "files": [listed("params.json", "wf_params"), listed("in.txt", "other")]} | more


def save(folder, document, files=()):
    write(folder, {"README.md": "# Read me\n", "yevis-metadata.yml": yaml.safe_dump(document), **dict(files)})
    return document


def leaf(folder, tests=None, pipeline=PIPELINE, extra=(), **more):
    """The quickest real workflow. Returns its metadata."""
    files = {"pipeline.py": pipeline, **dict(extra)}
    document = metadata({"type": "LEAF", "version": "1.0"}, files, [case()] if tests is None else tests, **more)
    return save(folder, document, files | {"params.json": '{"text": "in.txt"}', "in.txt": "hello\n"})


def cwl(folder, tests=None, **more):
    """A workflow that imports from a parent folder, with a recipe and a file that is no text."""
    files = {
        "flows/main.cwl": WRAPPER % "../tools/copy.cwl",
        "tools/copy.cwl": COPY,
        "flows/Dockerfile": "FROM scratch\n",
        "flows/größe #1 100%25.bin": bytes(range(256)),
    }
    document = metadata({"type": "CWL", "version": "v1.2"}, files, [case()] if tests is None else tests, "Copy", **more)
    return save(
        folder, document, files | {"params.json": yaml.safe_dump({"text": file("in.txt")}), "in.txt": "hello\n"}
    )


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}
