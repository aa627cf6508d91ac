import subprocess
import sys

from support.broker import Broker
from support.certificates import Certificates
from support.daemon import LIVE, mqtt_section

SCRIPT = """
import sys
from tocsin.agent.daemon.footprint import defer_import
defer_import("urllib.request")
import paho.mqtt.client, urllib.request
assert "http.client" not in sys.modules
assert urllib.request.url2pathname("/a%20b") == "/a b"
from urllib.request import Request
assert Request is urllib.request.Request and "http.client" in sys.modules
"""


def test_a_deferred_module_loads_on_first_use_and_no_sooner():
    subprocess.run([sys.executable, "-P", "-c", SCRIPT], check=True)


def test_a_reload_can_turn_tls_on_and_it_is_verified(live, broker):
    def link():
        return live.status()["mqtt"]

    live.configure(mqtt_section(broker.url) + LIVE.replace("= 60", "= 60000")).start()
    live.until(lambda: link()["connected"])
    certificates = Certificates(live.folder)
    with Broker(live.folder, tls=certificates) as secure:
        live.reload(mqtt_section(secure.url) + LIVE)
        assert "set ca_file" in live.until(lambda: link()["problem"])
        live.reload(mqtt_section(secure.url, f'ca_file = "{certificates.ca}"') + LIVE)
        live.until(lambda: link()["connected"])
