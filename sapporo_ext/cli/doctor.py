"""`sapporo-ext doctor`."""

import json
from typing import Any

from sapporo_ext.base.errors import CheckFailedError
from sapporo_ext.cli import options, run_options


@run_options.with_container_flags
def command(
    backend: options.Backend = None, as_json: options.Json = False, config: options.Config = None, **containers: Any
) -> None:
    """List the back ends, engines and task environments that work here, and what to install for the others.

    Exits 1 when the chosen back end does not work, or has no engine.
    """
    from dataclasses import asdict

    from sapporo_ext.cli.settings import load_settings
    from sapporo_ext.runs.doctor import examine, examine_tools

    settings = load_settings({"backend": backend, **containers}, config)
    backends, engines = examine(settings)
    environments, programs = examine_tools()
    sections = (
        ("backends", "Back ends", backends),
        ("engines", f"Engines on the {settings.backend} back end", engines),
        ("environments", "Task environments on this machine", environments),
        ("programs", "Programs that engines need", programs),
    )
    if as_json:
        print(json.dumps({key: list(map(asdict, checks)) for key, _, checks in sections}, indent=2))
    else:
        for _, title, checks in sections:
            print(title)
            for found in checks:
                print(f"  {'ok' if found.works else 'missing':8} {found.name:10} {found.detail}")
    if not any(found.works for found in engines):
        raise CheckFailedError(f"no workflow can run on the {settings.backend} back end")
