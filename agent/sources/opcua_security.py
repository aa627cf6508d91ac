"""Chooses how a session is protected, and refuses any server but the pinned one."""

from collections.abc import Sequence
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies as policies
from asyncua.crypto import uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from tocsin.agent.credentials import read_password, unreadable
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.opcua import Server

# The strongest first. Those built on SHA-1 are withdrawn, and left out.
_POLICIES = (
    policies.SecurityPolicyAes256Sha256RsaPss,
    policies.SecurityPolicyAes128Sha256RsaOaep,
    policies.SecurityPolicyBasic256Sha256,
)
_MODES = {
    "encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}
_LARGEST_FILE = 1 << 16
_PEM = b"-----BEGIN"


async def secure(
    client: Client, server: Server, endpoints: Sequence[ua.EndpointDescription]
) -> None:
    """Never settles for less than the config asks."""
    mode = _MODES[server.security]
    offered = {each.SecurityPolicyUri: each for each in endpoints if each.SecurityMode == mode}
    policy = next((each for each in _POLICIES if each.URI in offered), None)
    if not (offered if server.security == "none" else policy):
        raise SourceError(f'the server has no security = "{server.security}"; {offers(endpoints)}')
    if policy and server.cert_file and server.key_file:
        theirs = _pinned(server, offered[policy.URI])
        own, key = _identity(server.cert_file, server.key_file)
        client.application_uri = _application_uri(own, server.cert_file)
        form = serialization.Encoding.DER
        secret = key.private_bytes(
            form, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        await client.set_security(
            policy, own.public_bytes(form), secret, None, theirs.public_bytes(form), mode
        )
    if server.identity_cert_file and server.identity_key_file:
        user = _identity(server.identity_cert_file, server.identity_key_file)
        client.user_certificate, client.user_private_key = user
    if server.username:
        client.set_user(server.username)
    if server.password_file:
        client.set_password(read_password(server.password_file).decode(errors="replace"))


def offers(endpoints: Sequence[ua.EndpointDescription]) -> str:
    """What someone who has yet to write the config needs to know."""
    known = {policies.SecurityPolicyNone.URI, *(policy.URI for policy in _POLICIES)}
    usable = [each for each in endpoints if each.SecurityPolicyUri in known]
    modes = [f'"{n}"' for n, mode in _MODES.items() if any(e.SecurityMode == mode for e in usable)]
    if not modes:
        return "it offers no policy that Tocsin has; turn on Basic256Sha256 there"
    protected = (each for each in usable if each.SecurityMode != _MODES["none"])
    pin = next((f', and server_fingerprint = "{_fingerprint(_shown(e))}"' for e in protected), "")
    return f"it offers security = {' or '.join(modes)}{pin}"


def _pinned(server: Server, endpoint: ua.EndpointDescription) -> x509.Certificate:
    """The handshake then proves that the server has this certificate's key."""
    shown, file = _shown(endpoint), server.server_cert_file
    pin = _fingerprint(_certificate(file)) if file else server.server_fingerprint
    if _fingerprint(shown) != pin:
        raise SourceError(
            "the server's certificate is not the pinned one; if you know that it was renewed, "
            f'write server_fingerprint = "{_fingerprint(shown)}"'
        )
    return shown


def _shown(endpoint: ua.EndpointDescription) -> x509.Certificate:
    certificate = uacrypto.x509_from_der(endpoint.ServerCertificate)  # type: ignore[no-untyped-call]
    if not isinstance(certificate, x509.Certificate):
        raise SourceError("the server offers security, but has no certificate; give it one")
    return certificate


def _fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex()


def _application_uri(certificate: x509.Certificate, path: Path) -> str:
    for extension in certificate.extensions:
        if isinstance(names := extension.value, x509.SubjectAlternativeName):
            for uri in names.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise SourceError(f"{path} needs a subjectAltName such as URI:urn:gateway:tocsin; make it anew")


def _identity(cert_file: Path, key_file: Path) -> tuple[x509.Certificate, RSAPrivateKey]:
    certificate, data = _certificate(cert_file), _read(key_file, "the key")
    pem, der = serialization.load_pem_private_key, serialization.load_der_private_key
    try:
        key = (pem if _PEM in data else der)(data, None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise SourceError(f"{key_file} must hold the unencrypted RSA key of {cert_file}")
    return certificate, key


def _certificate(path: Path) -> x509.Certificate:
    data = _read(path, "the certificate")
    try:
        pem, der = x509.load_pem_x509_certificate, x509.load_der_x509_certificate
        return (pem if _PEM in data else der)(data)
    except ValueError:
        raise SourceError(f"{path} must hold a certificate, in PEM or DER form") from None


def _read(path: Path, content: str) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_LARGEST_FILE)
    except OSError as error:
        raise SourceError(unreadable(path, error, content)) from None
