"""Who may connect to the app, and that the app connects to nobody."""

import http.client
import sys
from urllib.parse import urlsplit

import pytest

from tests.browser.driver import serving

# The command, in a process that notes and stops any attempt to look up or reach another host.
GUARDED = """
import sys
def guard(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        host = arguments[0] if event in ("socket.getaddrinfo", "socket.gethostbyname") else None
    if host not in (None, "127.0.0.1", "::1", "localhost"):
        with open(log, "a") as file:
            print(host, file=file)
        raise OSError("stopped by the test")
log = sys.argv.pop(1)
sys.addaudithook(guard)
from feascore.cli import main
main()
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    (log := tmp_path_factory.mktemp("serving") / "outside.txt").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STREAMLIT_SERVER_CORS_ALLOWED_ORIGINS", "https://feascore.example.org")
        with serving([sys.executable, "-c", GUARDED, str(log)]) as (address, _):
            yield urlsplit(address).netloc, log


@pytest.mark.parametrize(
    ("host", "origin", "is_accepted"),
    [
        ("127.0.0.1:8501", "http://127.0.0.1:8501", True),
        ("localhost:9000", "http://localhost:9000", True),
        ("[::1]:8501", "http://[::1]:8501", True),
        ("127.0.0.1:8501", "https://feascore.example.org", True),  # through the proxy of docs/pages.md
        ("127.0.0.1:8501", "https://other.example.org", False),
        ("other.example.org:8501", "http://other.example.org:8501", False),
    ],
)
def test_on_the_default_address_only_local_names_and_a_named_proxy_connect(server, host, origin, is_accepted):
    address, log = server
    handshake = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    connection = http.client.HTTPConnection(address, timeout=60)
    connection.request("GET", "/_stcore/stream", headers=handshake | {"Host": host, "Origin": origin})
    assert connection.getresponse().status == (101 if is_accepted else 403)
    connection.close()
    assert log.read_text() == ""
