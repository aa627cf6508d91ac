"""A paho client with its TLS and login set up from the settings."""

import ssl
from pathlib import Path

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from tocsin.agent.credentials import read_password, unreadable
from tocsin.agent.mqtt.broker import BrokerSettings
from tocsin.agent.mqtt.failures import LinkError
from tocsin.agent.mqtt.payloads import LARGEST_INBOUND
from tocsin.kernels.errors import InputError

LARGEST_PACKET = 2 * LARGEST_INBOUND + 1024  # room for the longest topic too


class _BoundedClient(paho.Client):
    """Keeps only the start of an oversized packet, whose payload is then refused for its size.

    MQTT 3.1.1 cannot ask the broker for a limit, and paho would gather up to 256 MB.
    """

    def _sock_recv(self, bufsize: int) -> bytes:
        del self._in_packet["packet"][LARGEST_PACKET:]
        return super()._sock_recv(min(bufsize, LARGEST_PACKET))


def make_client(broker: BrokerSettings, client_id: str, version: str) -> paho.Client:
    """Raises LinkError for a password, certificate or key that cannot be read."""
    client = _BoundedClient(
        CallbackAPIVersion.VERSION2,
        client_id,
        protocol=paho.MQTTv5 if version == "5" else paho.MQTTv311,
        transport="tcp" if broker.path is None else "websockets",
        reconnect_on_failure=False,
    )
    if broker.path is not None:
        client.ws_set_options(broker.path)
    if broker.username:
        password = _read_password(broker.password_file) if broker.password_file else None
        client.username_pw_set(broker.username, password)  # type: ignore[arg-type]  # takes bytes
    if broker.tls:
        client.tls_set_context(_tls_context(broker))
    return client


def _read_password(path: Path) -> bytes:
    try:
        return read_password(path)
    except InputError as error:
        raise LinkError("file", str(error)) from None


def _tls_context(broker: BrokerSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
    except OSError as error:
        raise _unusable(broker.ca_file, error, "a certificate in PEM form") from None
    # Debian's Python leaves this to the system's OpenSSL settings.
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # Python 3.13 asks for extensions that a CA made by Mosquitto's own manual lacks. The chain
    # and the name are verified all the same.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if broker.cert_file:
        try:
            # Without a password given, OpenSSL would ask the terminal for an encrypted key's.
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
        except OSError as error:
            files = " and ".join(str(path) for path in (broker.cert_file, broker.key_file) if path)
            raise _unusable(files, error, "a PEM certificate and its unencrypted key") from None
    return context


def _unusable(path: object, error: OSError, content: str) -> LinkError:
    if isinstance(error, ssl.SSLError):
        return LinkError("file", f"{path} must hold {content}")
    return LinkError("file", unreadable(path, error, content))
