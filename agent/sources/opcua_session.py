"""One session with a server, whose every failure comes out as a line that says what to do."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.ua.uaerrors import UaStatusCodeError

from tocsin.agent.sources.causes import explain
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.opcua import Server
from tocsin.agent.sources.opcua_meter import LARGEST_REPLY, Meter
from tocsin.agent.sources.opcua_security import secure
from tocsin.kernels.errors import InputError

# A PLC has few sessions, and keeps that of a client which vanished for this many seconds.
_SESSION_TIMEOUT = 30
_FAREWELL_TIME = 1.0
_LOGIN = "check username and the password, or identity_cert_file"
_TRUST = "have the server trust cert_file, and check both clocks"
_FIXES = {
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityToken": _LOGIN,
    "BadUserSignature": _LOGIN,
    "BadCertificate": _TRUST,
    "BadSecurityChecksFailed": _TRUST,
    "BadTooMany": "close other clients, or read fewer nodes",
    "BadTcpEndpointUrlInvalid": "check the path in url",
    "BadNodeIdUnknown": "`tocsin scan --browse` lists its nodes",
    "BadAttributeIdInvalid": "that node is no variable",
    "BadNotReadable": "let this user read it",
}

# It logs each message, and a traceback for each failure that is reported here in a line.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)


class Session(Client):
    def __init__(self, server: Server) -> None:
        super().__init__(server.url, server.timeout, watchdog_intervall=max(server.timeout, 5))
        self.name = self.description = "Tocsin"
        self.application_uri = self.product_uri = "urn:tocsin"
        self.session_timeout = round(1000 * max(_SESSION_TIMEOUT, 3 * server.timeout))
        self.max_messagesize = LARGEST_REPLY
        self.endpoints: list[ua.EndpointDescription] = []
        # Why the meter cut the connection, if it did.
        self.excess: str | None = None
        self._server = server

    async def connect_socket(self) -> None:
        await super().connect_socket()
        if (protocol := self.uaclient.protocol) and protocol.transport:
            Meter(protocol.transport, lambda problem: setattr(self, "excess", problem))

    async def create_session(self) -> ua.CreateSessionResult:
        created = await super().create_session()
        policy = self.server_policy(ua.UserTokenType.UserName).SecurityPolicyUri
        exposed = self._server.security != "encrypt" and policy == SecurityPolicyNone.URI
        if self._server.password_file and exposed:
            with suppress(Exception):
                await self.uaclient.close_session(True)
            raise SourceError('the password would travel in clear; write security = "encrypt"')
        return created


@asynccontextmanager
async def open_session(server: Server) -> AsyncIterator[Session]:
    session = Session(server)
    try:
        session.endpoints = await session.connect_and_get_server_endpoints()
        await secure(session, server, session.endpoints)
        await session.connect()
        yield session
    except (SourceError, InputError) as error:
        raise SourceError(session.excess or str(error)) from None
    except Exception as error:  # noqa: BLE001 - asyncua raises all sorts at a reply it cannot parse
        raise SourceError(f"{server.url}: {session.excess or _cause(error, server)}") from None
    finally:
        with suppress(Exception):
            await asyncio.wait_for(session.disconnect(), _FAREWELL_TIME)
        session.disconnect_socket()


def explain_status(status: int) -> str:
    # The low bits only add detail.
    name = ua.StatusCode(ua.UInt32(status & 0xFFFF0000)).name
    fix = next((f"; {fix}" for start, fix in _FIXES.items() if name.startswith(start)), "")
    return f"the server says {name}{fix}"


def _cause(error: Exception, server: Server) -> str:
    if isinstance(error, UaStatusCodeError):
        return explain_status(error.code)
    if isinstance(error, TimeoutError):
        return "the server does not answer in time; check the address, or raise timeout"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there; check the address and port"
    if isinstance(error, ConnectionError):
        fix = f"; if that lasts, {_TRUST}" if server.cert_file else ""
        return f"the server closed the connection{fix}"
    if isinstance(error, OSError):
        return explain(error)
    return f"the server's reply makes no sense ({type(error).__name__})"
