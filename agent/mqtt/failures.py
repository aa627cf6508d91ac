"""Why a broker cannot be used, in words that lead to the fix."""

import socket
import ssl
import time

from tocsin.agent.events import format_time
from tocsin.agent.mqtt.broker import BrokerSettings

_NOT_YET_VALID, _EXPIRED = 9, 10  # OpenSSL's verification codes
_WRONG_NAME = (62, 64)
_ALERTS = ("certificate", "unknown ca", "alert handshake failure")


class LinkError(Exception):
    """`cause` is one of: name lookup, refused, unreachable, password, certificate, clock, file,
    protocol, lost."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


class VersionError(LinkError):
    """The broker says that it does not speak this version of MQTT."""


class HangUpError(LinkError):
    """The broker took the connection and gave no answer, as some do when offered MQTT 5."""

    # Whether it closed the connection, and did not merely stay silent.
    closed = False


class RetainError(LinkError):
    """The broker refuses a retained Will."""


class QosError(LinkError):
    """The broker refuses a Will at QoS 1."""


def explain(error: OSError, broker: BrokerSettings) -> LinkError:
    """For a failure to open the socket, or of the TLS handshake."""
    if isinstance(error, socket.gaierror):
        fix = "check its spelling and this gateway's DNS, or use an IP address"
        return LinkError("name lookup", f"the name {broker.host} was not found; {fix}")
    if isinstance(error, ConnectionRefusedError):
        fix = "check the port, and that the broker runs and listens beyond its own machine"
        return LinkError("refused", f"the connection was refused; {fix}")
    if isinstance(error, ssl.SSLCertVerificationError):
        return _explain_certificate(error, broker)
    if isinstance(error, ssl.SSLError) and any(word in str(error) for word in _ALERTS):
        return LinkError("certificate", f"the broker ended the handshake; {_client_fix(broker)}")
    if "WebSocket" in str(error):
        other = f'"{broker.schemes[not broker.tls]}://" or "mqtt{"s" * broker.tls}://"'
        fix = f"check the url's path, or begin it with {other}"
        return LinkError("protocol", f"the websocket handshake failed; {fix}")
    if broker.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        fix = f'if this port has no TLS, begin the url with "{broker.schemes[0]}://"'
        return LinkError("protocol", f"the TLS handshake failed; {fix}")
    reason = error.strerror or "no answer in time"
    return LinkError("unreachable", f"{reason}; check the address, the network and any firewall")


def explain_hang_up(broker: BrokerSettings, *, closed: bool) -> HangUpError:
    """For a CONNECT that got no answer, before the connection was `closed` or time ran out."""
    if broker.tls and closed:
        # Under TLS 1.3 a client is judged after the handshake, and the alert is often lost.
        error = HangUpError("certificate", f"the broker hung up; {_client_fix(broker)}")
    else:
        other = 'if this port uses TLS, begin the url with "mqtts://", or for websockets "ws://"'
        fix = "check the port" if broker.tls or broker.path else other
        error = HangUpError("protocol", f"the broker gave no MQTT answer; {fix}")
    error.closed = closed
    return error


def explain_refusal(code: int, name: str) -> LinkError:
    """For the reason code of a CONNACK."""
    if code == 0x84:
        return VersionError("protocol", 'the broker lacks this MQTT version; set protocol = "auto"')
    if code == 0x9A:
        return RetainError("refused", "the broker retains nothing; set retain = false")
    if code == 0x9B:
        return QosError("refused", "the broker lacks QoS 1; set qos = 0")
    if code == 0x85:
        fix = "check client_id, or lower keepalive to the broker's limit"
        return LinkError("refused", f"the broker turned this client away ({name}); {fix}")
    if code in (0x86, 0x87, 0x8C):
        return LinkError("password", f"the login was refused ({name}); check username and password")
    return LinkError("refused", f"the broker turned this client away ({name}); see its log")


def _explain_certificate(error: ssl.SSLCertVerificationError, broker: BrokerSettings) -> LinkError:
    clock = f"this gateway's clock says {format_time(int(time.time()))}"
    if error.verify_code == _NOT_YET_VALID:
        return LinkError("clock", f"the broker's certificate is not valid yet: {clock}; set it")
    if error.verify_code == _EXPIRED:
        fix = "renew the certificate, or set the clock if that is wrong"
        return LinkError("certificate", f"the broker's certificate has expired: {clock}; {fix}")
    if error.verify_code in _WRONG_NAME:
        fix = "put the name that is on the certificate in the url"
        return LinkError("certificate", f"the broker's certificate is not for {broker.host}; {fix}")
    fix = "set ca_file to the certificate of the authority that signed it"
    return LinkError(
        "certificate", f"the broker's certificate is not trusted ({error.verify_message}); {fix}"
    )


def _client_fix(broker: BrokerSettings) -> str:
    if broker.cert_file:
        return f"most likely it does not accept {broker.cert_file}; check its dates and its signer"
    return "most likely it wants a client certificate; set cert_file and key_file"
