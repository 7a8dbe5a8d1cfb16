"""The ASGI application: the gate in front of Connexion, which routes from the documents in `openapi/`."""

from typing import Any

import msgspec
from a2wsgi import WSGIMiddleware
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

from sapporo_ext.api.auth import Authenticator
from sapporo_ext.api.documents import load_documents, open_paths
from sapporo_ext.api.gate import Gate
from sapporo_ext.api.origins import Origins
from sapporo_ext.runs.service import Service
from sapporo_ext.web import routes

# The gate checks credentials and reads bodies, and every error rises to it.
_MIDDLEWARES = [SwaggerUIMiddleware, RoutingMiddleware, RequestValidationMiddleware, ContextMiddleware]
_QUICK_THREADS = 10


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
    # Requests that hold a thread for long have their own, so that they cannot keep the others waiting.
    threads = _QUICK_THREADS + service.heavy.places.count + service.waits.count
    connexion._middleware_app.asgi_app = WSGIMiddleware(connexion.app.wsgi_app, workers=threads)
    connexion.app.url_map.merge_slashes = False
    documents = load_documents()
    for name, document in documents.items():
        connexion.add_api(document, name=name)
    connexion.app.register_blueprint(routes.blueprint)
    origins = Origins(service.settings)
    app: ASGIApp = Gate(connexion, service, authenticator, origins, open_paths(documents.values()))
    if origins.allowed:
        exposed = ["Content-Disposition", "Content-Range", "next_page", "last_page", "self_link"]
        app = CORSMiddleware(app, origins.allowed, ["*"], ["*"], expose_headers=exposed)
    return app
