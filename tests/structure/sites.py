"""A web server on the loopback address that answers from a table."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from textwrap import dedent


@contextmanager
def serving(pages):
    """Yields the server's URL and the paths asked for. `pages` is keyed by the path as it is sent, without a query."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            page = pages.get(self.path.partition("?")[0])
            self.send_response(404 if page is None else page if isinstance(page, int) else 200)
            self.end_headers()
            self.wfile.write(dedent(page).lstrip("\n").encode() if isinstance(page, str) else b"")

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()
