"""The manual's reverse proxy: real nginx, with TLS and a password, in front of the dashboard."""

import re
import socket
import subprocess
from contextlib import contextmanager

import httpx
import pandas as pd

from tests.support import browser, simulate
from tests.support.programs import edit, eventually, free_port, program
from tests.support.project import QUIET, ROOT, SMALL

LOGIN = {"username": "analyst", "password": "only-for-this-test"}
SCRATCH = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def proxy(folder, dashboard):
    """The manual's server block, with only its ports and paths changed. Gives its address."""
    nginx, port = program("nginx"), free_port()
    [block] = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.S)
    scratch = "".join(f"{kind}_temp_path {kind};" for kind in SCRATCH)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
        f"http {{ access_log off; {scratch}\n{block} }}"
    )
    changes = {
        "listen 443": f"listen 127.0.0.1:{port}",
        "http://127.0.0.1:8501": dashboard,
        "/etc/ssl/": "",
        "/etc/nginx/": "",
    }
    edit(folder / "nginx.conf", changes)
    (folder / "spillwatch.htpasswd").write_text("{username}:{{PLAIN}}{password}\n".format(**LOGIN))
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout risk.key -out risk.pem"
    subprocess.run([program("openssl"), *request.split()], cwd=folder, check=True)
    with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as server:
        try:
            eventually(lambda: socket.create_connection(("127.0.0.1", port)), 30, OSError).close()
            yield f"https://127.0.0.1:{port}"
        finally:
            server.kill()


def test_only_a_reader_with_the_password_gets_pages_and_downloads(project):
    data = simulate.frame(simulate.connected(80))
    project.configure(SMALL + QUIET).write(data)
    project.run("update")
    with (
        browser.chromium() as chromium,
        browser.dashboard(project.database, project.folder) as dashboard,
        proxy(project.folder, dashboard) as address,
    ):
        for path in ("/", "/_stcore/stream", "/download/recent.csv"):
            assert httpx.get(address + path, verify=False, trust_env=False).status_code == 401

        reader = browser.Reader(chromium, address, http_credentials=LOGIN, ignore_https_errors=True)
        reader.open(page="series")
        with reader.page.expect_download() as download:
            reader.card("ranking").get_by_role("link", name="CSV").click()
        assert set(pd.read_csv(download.value.path()).series) == set(data.columns)
        assert reader.faults == reader.outside_requests == []
