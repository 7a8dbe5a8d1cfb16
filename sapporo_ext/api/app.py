"""The ASGI application: the gate in front of Connexion, which routes from the documents in `openapi/`."""

from typing import Any

import msgspec
import yaml
from connexion import FlaskApp
from connexion.datastructures import MediaTypeDict
from connexion.jsonifier import Jsonifier
from connexion.middleware.context import ContextMiddleware
from connexion.middleware.request_validation import RequestValidationMiddleware
from connexion.middleware.routing import RoutingMiddleware
from connexion.middleware.swagger_ui import SwaggerUIMiddleware
from connexion.options import SwaggerUIOptions
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from sapporo_ext import __version__
from sapporo_ext.api.auth import Authenticator
from sapporo_ext.api.gate import Gate
from sapporo_ext.api.origins import Origins
from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.runs.service import Service
from sapporo_ext.web import routes

# The gate checks credentials and reads bodies, and every error rises to it.
_MIDDLEWARES = [SwaggerUIMiddleware, RoutingMiddleware, RequestValidationMiddleware, ContextMiddleware]
_DOCUMENTS = ("wes", "trs")


class _Json(Jsonifier):  # type: ignore[misc]
    def dumps(self, data: Any, **_: Any) -> bytes:
        return msgspec.json.encode(data) + b"\n"


def create_app(service: Service, authenticator: Authenticator) -> ASGIApp:
    connexion = FlaskApp(
        __name__,
        middlewares=_MIDDLEWARES,
        jsonifier=_Json(),
        validator_map={"body": MediaTypeDict({})},
        swagger_ui_options=SwaggerUIOptions(swagger_ui_config={"validatorUrl": None}),
    )
    connexion.app.url_map.merge_slashes = False
    for name in _DOCUMENTS:
        connexion.add_api(_document(name), name=name)
    connexion.app.register_blueprint(routes.blueprint)
    origins = Origins(service.settings)
    app: ASGIApp = Gate(connexion, service, authenticator, origins)
    if origins.allowed:
        exposed = ["Content-Disposition", "Content-Range", "next_page", "last_page", "self_link"]
        app = CORSMiddleware(app, origins.allowed, ["*"], ["*"], expose_headers=exposed)
    return app


def _document(name: str) -> Any:
    text = (shipped_folder("openapi") / f"{name}.yaml").read_text(encoding="utf-8")
    document = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    document["info"]["version"] = __version__
    return document
