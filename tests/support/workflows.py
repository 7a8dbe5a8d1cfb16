"""Small workflows for tests of the service."""

import json
import textwrap


def shell_engine(folder):
    """The flags of a server that runs shell scripts as the workflow type SH, far faster than any real engine."""
    launcher = folder / "engines/shell.sh"
    launcher.parent.mkdir(parents=True, exist_ok=True)
    launcher.write_text('#!/bin/sh\n# workflow_type: SH\nexec sh "$SAPPORO_EXT_WORKFLOW"\n')
    return "--engine-dir", launcher.parent, "--no-task-containers"


def shell(script, **fields):
    return {"files": {"main.sh": textwrap.dedent(script)}, "workflow_type": "SH"} | fields


def tool(script, inputs=None, outputs=None, **more):
    """A CWL tool that runs a shell script. Its inputs are `$1`, `$2` and so on, in order."""
    bound = {
        name: (kind if isinstance(kind, dict) else {"type": kind}) | {"inputBinding": {"position": at}}
        for at, (name, kind) in enumerate((inputs or {}).items())
    }
    globs = {
        name: {"type": "Directory" if glob.endswith("/") else "File", "outputBinding": {"glob": glob.rstrip("/")}}
        for name, glob in (outputs or {}).items()
    }
    document = {
        "cwlVersion": "v1.2",
        "class": "CommandLineTool",
        "baseCommand": ["sh", "-c", textwrap.dedent(script), "sh"],
        "inputs": bound,
        "outputs": globs,
    }
    return json.dumps(document | more, indent=1)


def file(location, **more):
    return {"class": "File", "location": str(location)} | more


COPY = tool('cat "$1" > copy.txt', {"text": "File"}, {"copy": "copy.txt"})
WRAPPER = """\
cwlVersion: v1.2
class: Workflow
inputs: {text: File}
outputs: {copy: {type: File, outputSource: copy/copy}}
steps:
  copy: {run: %s, in: {text: text}, out: [copy]}
"""
