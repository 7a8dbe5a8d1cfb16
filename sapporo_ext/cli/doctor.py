"""`sapporo-ext doctor`."""

import json

from sapporo_ext.base.errors import CheckFailedError
from sapporo_ext.cli import options


def command(backend: options.Backend = None, as_json: options.Json = False, config: options.Config = None) -> None:
    """List the engines and back ends that work here.

    Exits 1 when the chosen back end does not work, or has no engine.
    """
    from dataclasses import asdict

    from sapporo_ext.cli.settings import load_settings
    from sapporo_ext.runs.doctor import examine

    settings = load_settings({"backend": backend}, config)
    backends, engines = examine(settings)
    if as_json:
        print(json.dumps({"backends": list(map(asdict, backends)), "engines": list(map(asdict, engines))}, indent=2))
    else:
        for title, findings in (("Back ends", backends), (f"Engines on the {settings.backend} back end", engines)):
            print(title)
            for found in findings:
                print(f"  {'ok' if found.works else 'missing':8} {found.name:10} {found.detail}")
    if not any(found.works for found in engines):
        raise CheckFailedError(f"no workflow can run on the {settings.backend} back end")
