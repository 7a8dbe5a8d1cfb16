"""The OpenAPI documents, from which requests are routed and which say what needs no credentials."""

import re
from collections.abc import Iterable
from typing import Any

import yaml

from sapporo_ext import __version__
from sapporo_ext.base.shipped import shipped_folder

_NAMES = ("wes", "trs")
# Connexion serves these beside each document's own paths.
_ABOUT_DOCUMENT = r"/ui(/.*)?|/openapi\.(json|yaml)"


def load_documents() -> dict[str, Any]:
    """The documents by name."""
    documents = {}
    for name in _NAMES:
        text = (shipped_folder("openapi") / f"{name}.yaml").read_text(encoding="utf-8")
        documents[name] = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        documents[name]["info"]["version"] = __version__
    return documents


def open_paths(documents: Iterable[Any]) -> re.Pattern[str]:
    """The paths that need no credentials even with auth on: those whose operations all say `security: []`."""
    patterns = []
    for document in documents:
        paths = [_ABOUT_DOCUMENT]
        for path, item in document["paths"].items():
            if all(operation.get("security") == [] for key, operation in item.items() if key != "parameters"):
                paths.append("[^/]+".join(map(re.escape, re.split(r"{\w+}", path))))
        patterns.append(f"{re.escape(document['servers'][0]['url'])}(?:{'|'.join(paths)})")
    return re.compile("|".join(patterns))
