"""Run the service under uvicorn."""

import logging
import socket
import threading

import uvicorn

from sapporo_ext import __version__
from sapporo_ext.api.app import create_app
from sapporo_ext.api.auth import Authenticator
from sapporo_ext.api.logs import configure_logging
from sapporo_ext.api.origins import check_exposure
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.settings import Settings
from sapporo_ext.registry import Registry
from sapporo_ext.registry.catalog import RegistryCatalog
from sapporo_ext.runs.service import Service

log = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM. Runs go on without the server, and the next one finds them."""
    authenticator = Authenticator(settings)
    check_exposure(settings, authenticator.required)
    configure_logging(settings)
    service = Service(settings, RegistryCatalog(Registry(settings.data_path)))
    backend = service.backend.check()
    with _listen(settings) as listener, service:
        config = uvicorn.Config(
            create_app(service, authenticator),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=3,
        )
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        address = f"http://{host}:{listener.getsockname()[1]}{settings.url_prefix}"
        log.info("sapporo-ext %s listens on %s", __version__, address)
        log.info("back end: %s (%s)", settings.backend, backend)
        log.info("data folder: %s; auth is %s", settings.data_path, "on" if authenticator.required else "off")
        # Some engines take seconds to tell their version, which the first request should not wait for.
        threading.Thread(target=service.engines.available, daemon=True).start()
        uvicorn.Server(config).run([listener])


def _listen(settings: Settings) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        return socket.create_server((settings.host.strip("[]"), settings.port), family=family, backlog=2048)
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise InputError(f"cannot listen on {settings.host}:{settings.port}: {reason}; see --host and --port") from None
