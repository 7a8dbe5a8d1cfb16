"""Validate a crate with roc-validator, offline. It lives in its own environment, found through PATH."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

_CONTEXTS = {
    "https://w3id.org/ro/crate/1.1/context": "ro-crate-1.1.jsonld",
    "https://w3id.org/ro/terms/workflow-run/context": "workflow-run.jsonld",
}


@dataclass(frozen=True)
class Issue:
    severity: str
    check: str
    entity: str | None
    message: str


def validate(crate_dir, profile="provenance-run-crate", severity="REQUIRED"):
    """The issues of a crate folder, at that severity or worse, under a profile and those that it builds on."""
    from tests.support import needs

    python = Path(needs.program("rocrate-validator")).resolve().with_name("python")
    arguments = [Path(crate_dir).resolve(), profile, severity, needs.reference_data() / "contexts"]
    done = subprocess.run([python, "-I", __file__, *arguments], capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr
    return [Issue(*fields) for fields in json.loads(done.stdout.splitlines()[-1])]


def _store_contexts(cache, folder):
    """Offline, the validator reads contexts from its HTTP cache, so they are put there as if downloaded."""
    import requests
    import requests_cache

    store = requests_cache.SQLiteCache(cache)
    for url, name in _CONTEXTS.items():
        request = requests.Request("GET", url).prepare()
        reply = requests_cache.CachedResponse(
            url=url,
            status_code=200,
            headers=requests.structures.CaseInsensitiveDict({"Content-Type": "application/ld+json"}),
            content=Path(folder, name).read_bytes(),
            request=requests_cache.CachedRequest.from_request(request),
        )
        store.responses[store.create_key(request, verify=os.environ.get("REQUESTS_CA_BUNDLE", True))] = reply


def _report(crate_dir, profile, severity, contexts):
    """Runs in the validator's environment."""
    from rocrate_validator import models, services

    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch, "http")
        _store_contexts(cache, contexts)
        settings = models.ValidationSettings(
            rocrate_uri=crate_dir,
            profile_identifier=profile,
            requirement_severity=models.Severity[severity.upper()],
            cache_path=cache,
            offline=True,
            skip_availability_check=True,
        )
        result = services.validate(settings)
    assert result.executed_checks, "the validator checked nothing"
    found = [(one.severity.name, one.check.identifier, one.violatingEntity, one.message) for one in result.get_issues()]
    print(json.dumps(found))


if __name__ == "__main__":
    _report(*sys.argv[1:])
