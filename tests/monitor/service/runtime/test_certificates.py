"""Every kind of connection, through what a firm's network puts in its way."""

import os
import subprocess

import certifi
import pytest

from monitor.service.runtime.certificates import VARIABLES
from tests.support import middle, receivers
from tests.support.web import Answer, serving
from tests.support.yahoo import chart, yahoo_answers

TABLES = """
[sources.plain]
kind = "http"
url = "{web}/a.csv"
holds = "level"
retries = 0

[sources.yahoo]
kind = "yahoo"
tickers = ["JPM"]
base_url = "{web}"
requests_per_second = 1000
retries = 0

[notify]
urls = {urls}
"""


@pytest.fixture
def servers():
    with serving() as web, receivers.webhook() as hook, receivers.mailbox() as mail:
        prices = yahoo_answers(lambda call: Answer(chart([1704292200])))
        web.answer = lambda c: Answer("date,a\n2024-01-03,1\n") if "csv" in c.path else prices(c)
        yield int(web.url.rpartition(":")[2]), hook, mail


def said(project, **variables):
    """What `check` and `notify-test` print, with no other authority or proxy than those given."""
    cleared = {k: "" for k in os.environ if k in VARIABLES or k.lower().endswith("_proxy")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    started = [
        project.spawn(command, environment=cleared | variables, **pipes)
        for command in ("check", "notify-test")
    ]
    return "".join(each.communicate()[0] for each in started)


@pytest.fixture
def secured(project, servers):
    web, hook, mail = servers
    file, context = middle.authority(project.folder)
    with (
        middle.behind_tls(context, web) as web,
        middle.behind_tls(context, hook.port) as hook,
        middle.behind_tls(context, mail.port) as mail,
    ):
        addresses = "smtp=127.0.0.1&mode=ssl&from=a@example.com&to=b@example.com"
        urls = [f"jsons://127.0.0.1:{hook.port}/", f"mailtos://127.0.0.1:{mail.port}?{addresses}"]
        project.configure(TABLES.format(web=f"https://127.0.0.1:{web.port}", urls=urls))
        yield str(file)


@pytest.mark.parametrize(("variable", "beside"), [VARIABLES[:2], (VARIABLES[1], None)])
def test_either_variable_serves_every_connection(project, secured, variable, beside):
    text = said(project, **{variable: secured}, **({beside: certifi.where()} if beside else {}))
    assert (text.count(": 1 series"), text.count(": sent")) == (2, 2), text


def test_an_unknown_authority_is_called_that(project, secured):
    text = said(project)
    assert text.count("certificate is not trusted") == text.count("SSL_CERT_FILE") == 4, text


def test_a_proxy_that_wants_a_login_is_called_that(project, secured):
    with middle.proxy_that_wants_a_login() as proxy:
        text = said(project, https_proxy=f"http://me:{receivers.SECRET}@127.0.0.1:{proxy.port}")
    assert text.count("the proxy wants a login (407)") == 3, text
    assert receivers.SECRET not in text


def test_a_socks_proxy_is_used(project, servers):
    web, hook, _ = servers
    project.configure(TABLES.format(web=f"http://127.0.0.1:{web}", urls=[hook.url]))
    with middle.socks_proxy() as proxy:
        text = said(project, all_proxy=f"socks5://127.0.0.1:{proxy.port}")
    assert (text.count(": 1 series"), text.count(": sent")) == (2, 1), text
    assert set(proxy.received) == {web, hook.port}
