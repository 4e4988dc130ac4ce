"""Every request here goes to the console that the test started, on its own loopback port."""

import http.client
import re
from urllib.parse import urlsplit

import pytest

from support.console import Console
from support.program import hil_program, modules_loaded_by
from support.waiting import PATIENCE

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


@pytest.fixture(scope="module")
def console(tank, tmp_path_factory):
    with Console("train", tank, out=tmp_path_factory.mktemp("run")) as console:
        console.port = urlsplit(console.urls["operator"]).port
        console.tokens = {role: url.rpartition("/")[2] for role, url in console.urls.items()}
        yield console


def status(console, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", console.port, timeout=PATIENCE)
    connection.request("GET", path.format(**console.tokens), headers=headers)
    code = connection.getresponse().status
    connection.close()
    return code


def test_it_listens_on_loopback_alone(console):
    listening = [each.laddr for each in console.web.net_connections() if each.status == "LISTEN"]
    assert listening == [("127.0.0.1", console.port)]


def test_each_role_has_its_own_long_token(console):
    assert len(set(console.tokens.values())) == 2
    assert all(re.fullmatch("[0-9a-f]{32}", token) for token in console.tokens.values())


@pytest.mark.parametrize("root", ["/operator/{operator}", "/instructor/{instructor}"])
def test_a_token_opens_its_page_and_socket(console, root):
    origin = f"http://127.0.0.1:{console.port}"
    assert status(console, root) == 200
    assert status(console, root, Host=f"localhost:{console.port}") == 200
    assert status(console, root + SOCKET, Origin=origin, **UPGRADE) == 101


@pytest.mark.parametrize(
    "root",
    [
        "",
        "/operator",
        "/instructor/",
        "/instructor/{operator}",
        "/operator/{instructor}",
        "/operator/{operator}0",
        "/operator/%C3%A9",
        "/watch/{operator}",
    ],
)
def test_nothing_opens_without_the_right_token(console, root):
    assert status(console, root or "/") == 403
    assert status(console, root + "/debrief") == 403
    assert status(console, root + SOCKET, **UPGRADE) == 403


@pytest.mark.parametrize(
    "foreign",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "127.0.0.1.other.example"},
    ],
)
def test_a_foreign_origin_or_host_is_refused_even_with_the_token(console, foreign):
    assert status(console, "/operator/{operator}", **foreign) == 403
    assert status(console, "/operator/{operator}" + SOCKET, **foreign, **UPGRADE) == 403


def test_there_is_no_debrief_before_the_end(console):
    assert status(console, "/operator/{operator}/debrief") == 404


def test_a_port_in_use_is_refused_in_words(console, tmp_path):
    arguments = ("run", "reactor", "--watch", "--no-browser", "--port", console.port)
    errors = hil_program(*arguments, status=2, cwd=tmp_path).stderr
    assert f"cannot listen on 127.0.0.1, port {console.port}" in errors
    assert "Traceback" not in errors


def test_the_loops_process_does_not_load_the_web_server():
    assert not {"nicegui", "uvicorn"} & modules_loaded_by("import hil.console")
