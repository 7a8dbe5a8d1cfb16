"""The pages behind nginx with https, set up as the manual says, and signing in by OIDC."""

import os
import re
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

from tests.support import needs
from tests.support.oidc import oidc_issuer, signed
from tests.support.server import Server
from tests.web.using import await_state, leaf, press, upload

MANUAL = Path(__file__).parents[2] / "docs/operating.md"
CONFIG = """daemon off; user root; pid nginx.pid; error_log stderr;
events {{}}
http {{
  access_log off; {folders}
  server {{ listen 127.0.0.1:{port} ssl; ssl_certificate site.crt; ssl_certificate_key site.key; {location} }}
}}
"""


@contextmanager
def nginx(folder, listener, upstream):
    """It takes over a socket that already listens, so the system chooses the port."""
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout site.key -out site.crt"
    subprocess.run([needs.program("openssl"), *make.split()], cwd=folder, check=True, capture_output=True)
    location = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    (folder / "nginx.conf").write_text(
        CONFIG.format(
            folders=" ".join(f"{one}_temp_path {one};" for one in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")),
            port=listener.getsockname()[1],
            location=location.replace("http://127.0.0.1:1122", upstream),
        )
    )
    listener.setblocking(False)
    command = [needs.program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    inherited = {"pass_fds": [listener.fileno()], "env": os.environ | {"NGINX": f"{listener.fileno()};"}}
    with subprocess.Popen(command, **inherited) as process:
        try:
            yield
        finally:
            process.terminate()


def test_a_user_of_the_issuer_signs_in_runs_a_workflow_and_reads_its_output(tmp_path, visit):
    with socket.create_server(("127.0.0.1", 0)) as listener, oidc_issuer() as issuer:
        public = f"https://127.0.0.1:{listener.getsockname()[1]}/wes"
        flags = ("--base-url", public, "--oidc-issuer", issuer, "--oidc-audience", "wes")
        with Server(tmp_path, *flags) as server, nginx(tmp_path, listener, server.url):
            page = visit(public + "/", ignore_https_errors=True)
            page.get_by_label("Access token").fill(signed(issuer, exp=time.time() - 3600))
            press(page, "Sign in")
            expect(page.get_by_role("alert")).to_contain_text("expired")
            page.get_by_label("Access token").fill(signed(issuer, sub="ann"))
            press(page, "Sign in")
            page.get_by_text("New run").click()
            pipeline = leaf('pathlib.Path("out.txt").write_text("through the proxy"); return "out.txt"')
            page.get_by_label("Files", exact=True).set_input_files(upload("p.py", pipeline))
            press(page, "Start run")
            run_id = await_state(page, "Complete")
            assert page.url == f"{public}/ui/runs/{run_id}"
            assert [(cookie["secure"], cookie["path"]) for cookie in page.context.cookies()] == [(True, "/wes")]
            page.get_by_role("link", name="out.txt").click()
            expect(page.locator("body")).to_have_text("through the proxy")
            assert server.as_user(signed(issuer, sub="bob")).get(f"/runs/{run_id}").status_code == 404
