"""Handlers that tell of the service itself."""

import os
import shutil
from typing import Any

import flask

from sapporo_ext import __version__
from sapporo_ext.api import metrics
from sapporo_ext.base.errors import ForbiddenError, InputError, UnavailableError
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.registry.catalog import RegistryCatalog
from sapporo_ext.runs.admission.allow_list import REGISTERED
from sapporo_ext.runs.admission.fields import FieldReader
from sapporo_ext.runs.operator_info import operator_info
from sapporo_ext.runs.service import WES_PATH
from sapporo_ext.web.call import current

# Yevis's client looks for the last of these.
_WES_VERSIONS = ("1.1.0", "1.0.0", "sapporo-wes-1.0.1")


def identity(artifact: str, version: str) -> dict[str, Any]:
    """The part of service-info that every GA4GH API shares."""
    call = current()
    return {
        "id": "sapporo-ext",
        "name": "sapporo-ext",
        "type": {"group": "org.ga4gh", "artifact": artifact, "version": version},
        "description": "Runs workflows, and ends each run in an RO-Crate.",
        "organization": {"name": "The operator of this service", "url": call.service_url},
        "documentationUrl": f"{call.service_url}{WES_PATH}/ui/",
        "version": __version__,
    } | operator_info(call.service.settings.service_info)


def get_service_info() -> dict[str, Any]:
    call = current()
    service, settings, user = call.service, call.service.settings, call.caller
    installed = service.engines.available()
    languages: dict[str, list[str]] = {}
    for one in installed:
        for language, versions in one.engine.info.languages.items():
            languages[language] = list(dict.fromkeys((*languages.get(language, ()), *versions)))
    host_files = bool(settings.data_roots) or not call.authenticator.required
    info: dict[str, Any] = {"auth_instructions_url": f"{call.service_url}{WES_PATH}/ui/"} | identity("wes", "1.1.0")
    return info | {
        "workflow_type_versions": {name: {"workflow_type_version": found} for name, found in languages.items()},
        "supported_wes_versions": _WES_VERSIONS,
        "supported_filesystem_protocols": ["http", "https", *(["file"] if host_files else [])],
        "workflow_engine_versions": {
            one.engine.info.name: {"workflow_engine_version": [one.version]} for one in installed
        },
        "default_workflow_engine_parameters": [
            {"name": name, "type": "string", "default_value": without_credentials(value), "workflow_engine": engine}
            for engine, defaults in (settings.engine_parameters if user else {}).items()
            for name, value in defaults.items()
        ],
        "system_state_counts": service.store.index.counts(None if user.admin else user.name) if user else {},
        "tags": {str(key): str(value) for key, value in info.get("tags", {}).items()} | {"backend": settings.backend},
    }


def get_executable_workflows() -> dict[str, Any]:
    call = current()
    allowed = call.service.settings.allowed_workflows
    registered = RegistryCatalog(call.registry).urls(call.service_url) if REGISTERED in allowed else []
    return {"workflows": [*(without_credentials(url) for url in allowed if url != REGISTERED), *registered]}


def get_me() -> dict[str, Any]:
    user = current().user
    return {"username": user.shown_name, "admin": user.admin}


def create_token() -> dict[str, Any]:
    """Sapporo's clients trade a password for a token. Here the password is the token."""
    call = current()
    if not call.authenticator.required:
        raise InputError("auth is off on this server; turn it on with `sapporo-ext token add NAME`")
    password = FieldReader(call.submission.fields, call.service.settings.document_limits).text("password")
    call.authenticator.user(password)
    return {"access_token": password, "token_type": "bearer"}


def get_health() -> dict[str, Any]:
    service = current().service
    service.store.index.newest()
    if not os.access(service.settings.data_path, os.W_OK) or shutil.disk_usage(service.settings.data_path).free < 2**20:
        raise UnavailableError("the data folder is full, or cannot be written")
    return {"status": "ok"}


def get_metrics() -> flask.Response:
    call = current()
    if not call.user.admin:
        raise ForbiddenError("metrics are for administrators; use a token made with --admin")
    free = shutil.disk_usage(call.service.settings.data_path).free
    text = metrics.exposition(call.service.store.index.counts(None), free)
    return flask.Response(text, content_type="text/plain; version=0.0.4; charset=utf-8")


def get_docs() -> Any:
    return flask.redirect(f"{current().service_url}{WES_PATH}/ui/")
