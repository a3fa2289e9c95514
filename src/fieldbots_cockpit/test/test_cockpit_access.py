"""Where the cockpit listens and whom it answers. Every connection here is to a server of the test's own."""

import http.client
import json
import socket
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import ConnectionClosedError, InvalidStatus
from websockets.sync.client import connect

from fieldbots_bringup import robots
from fieldbots_cockpit.access import Access
from fieldbots_core.errors import InputError
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.process import RosProcess


@pytest.fixture
def cockpit(ros_domain):
    """Starts a cockpit with no robot behind it, and gives its address."""
    from fieldbots_cockpit.node import CockpitNode
    from fieldbots_ros.node import RecordNode

    robot = robots.robot("omni")
    with RosProcess(local=True) as ros:

        def start(**options):
            node = CockpitNode(
                RecordNode("cockpit", ros, RosNaming("/omni")), robot, robot.params(), **{"port": 0} | options
            )
            return urlsplit(node.url)

        yield start


def get(url, path, **headers):
    connection = http.client.HTTPConnection(url.hostname, url.port, timeout=30)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def open_socket(url, path, **options):
    return connect(f"ws://{url.netloc}{path}", proxy=None, open_timeout=30, **options)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "robot.invalid"])
@pytest.mark.parametrize("token", [None, "", " "])
def test_another_address_needs_a_token(host, token):
    with pytest.raises(InputError, match="--token"):
        Access(host, token)


@pytest.mark.parametrize(
    ("listens_on", "host", "origin", "answered"),
    [
        ("127.0.0.1", "127.0.0.1:8080", "http://127.0.0.1:8080", True),
        ("127.0.0.1", "LocalHost:9000", "http://localhost:9000", True),
        ("::1", "[::1]:8080", "http://[::1]:8080", True),
        ("127.0.0.1", "127.0.0.1:8080", "http://127.0.0.1:3000", False),
        ("127.0.0.1", "127.0.0.1:8080", "null", False),
        ("127.0.0.1", "other.invalid:8080", "http://other.invalid:8080", False),
        ("127.0.0.1", "localhost.other.invalid", None, False),
        ("127.0.0.1", "other.invalid@localhost", None, False),
        ("127.0.0.1", "localhost:port", None, False),
        ("127.0.0.1", "192.0.2.7:8080", None, False),
        ("0.0.0.0", "192.0.2.7:8080", "http://192.0.2.7:8080", True),
        ("0.0.0.0", f"{socket.gethostname()}:8080", None, True),
        ("0.0.0.0", "other.invalid:8080", "http://other.invalid:8080", False),
        ("robot.invalid", "robot.invalid", "https://robot.invalid", True),
    ],
)
def test_the_rules_for_host_and_origin(listens_on, host, origin, answered):
    refusal = Access(listens_on, "secret").refusal([host], [origin] if origin else [])
    assert (not refusal) == answered


def test_a_busy_port_is_refused_if_asked_for_and_skipped_if_not(monkeypatch):
    access = Access("localhost", None)
    with access.listen(0) as busy:
        address, port = busy.getsockname()
        assert address == "127.0.0.1"
        with pytest.raises(InputError, match=f"port {port} is in use"):
            access.listen(port)
        monkeypatch.setattr("fieldbots_cockpit.access._USUAL_PORTS", [port])
        with access.listen(None) as other:
            assert other.getsockname()[1] != port
    with pytest.raises(InputError, match="65535"):
        access.listen(70000)


def test_the_server_refuses_other_sites(cockpit):
    url = cockpit()
    page = get(url, "/")
    assert page.status == 200
    assert "frame-ancestors 'none'" in page.getheader("Content-Security-Policy")
    assert b"Three.js Authors" in get(url, "/three.module.js").body
    assert get(url, "/", Host="other.invalid").status == 403
    assert get(url, "/../node.py").status == 404
    for path in ("/control", "/view"):
        with pytest.raises(InvalidStatus, match="403"):
            open_socket(url, path, origin="http://other.invalid")
    with open_socket(url, "/control", origin=f"http://{url.netloc}") as own:
        assert json.loads(own.recv())["state"]["condition"] == "waiting"


def test_the_token_guards_the_page_and_both_sockets(cockpit):
    url = cockpit(token="a b&c=é")
    assert get(url, f"/?{url.query}").status == 200
    for query in ("", "?token=", "?token=a"):
        assert get(url, f"/{query}").status == 403
        for path in ("/control", "/view"):
            with pytest.raises(InvalidStatus, match="403"):
                open_socket(url, path + query)
    with open_socket(url, f"/view?{url.query}") as view:
        view.send("")
        assert b'{"model":{"root": "base_link"' in view.recv() + view.recv()


def test_a_malformed_request_ends_only_its_own_connection(cockpit):
    url = cockpit()
    drive = '{"type": "drive", "tick": 1.0, "jogs": [], "axes": %s}'
    requests = ["", "[]", b"\xff", '{"type": "fly"}', '{"type": "goal", "x": 1e300, "y": 0}', " " * 5000]
    for request in requests + [drive % axes for axes in ("[NaN, 0, 0]", "[2, 0, 0]", "[1]", '["1", 0, 0]')]:
        with open_socket(url, "/control") as control:
            assert json.loads(control.recv())["layout"]["name"] == "omni"
            control.send(request)
            with pytest.raises(ConnectionClosedError):
                for _ in range(1000):
                    control.recv()
    assert get(url, "/").status == 200
