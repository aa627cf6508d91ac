"""The keys that name passwords, certificates and their files, for whatever logs in to a server."""

import codecs
import os
from pathlib import Path

from tocsin.agent.config_table import Table, as_text
from tocsin.kernels.errors import InputError

_LONGEST_NAME = 256
_LONGEST_PASSWORD = 65535


def as_login_name(value: object) -> str:
    text = as_text(value)
    if not 0 < len(text) <= _LONGEST_NAME or not text.isprintable():
        raise InputError(f"must be 1 to {_LONGEST_NAME} printable characters")
    return text


def existing_file(table: Table, key: str) -> Path | None:
    path = table.path(key, None)
    try:
        if path:
            path.stat()
    except PermissionError:
        pass  # the service may be allowed what the person checking the config is not
    except OSError as error:
        # A password put here by mistake must not reach the log.
        named = "the file" if key == "password_file" else path
        table.complain(key, f"cannot open {named}: {error.strerror}; correct the path")
    return path


def find_password(table: Table) -> Path | None:
    if "password" in table.values and table.has("password"):
        table.complain(
            "password",
            "cannot stand in the config; put it alone in a file, "
            'and write password_file = "/etc/tocsin/password"',
        )
    if path := find_secret(table, "password"):
        table.require("username", '"gateway"')
    return path


def find_secret(table: Table, kind: str) -> Path | None:
    """The file that the key KIND_file or KIND_credential names."""
    path, key = existing_file(table, f"{kind}_file"), f"{kind}_credential"
    if (credential := table.read(key, as_login_name, None)) is None:
        return path
    if path:
        table.complain(key, f"conflicts with {kind}_file; remove one of them")
    if "/" in credential:
        table.complain(key, f'must be a bare name, such as "tocsin.{kind}"')
    # Outside the service, as under `tocsin check`, look where systemd would have found it.
    return Path(os.environ.get("CREDENTIALS_DIRECTORY", "/etc/credstore"), credential)


def read_password(path: Path, content: str = "the password") -> bytes:
    try:
        with path.open("rb") as file:
            password = file.read(_LONGEST_PASSWORD + 1)
    except OSError as error:
        raise InputError(unreadable(path, error, content)) from None
    if len(password) > _LONGEST_PASSWORD:
        raise InputError(f"{path} is too long for {content}; it must hold nothing else")
    return password.removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n")


def unreadable(path: object, error: OSError, content: str) -> str:
    fix = f"the user that runs Tocsin needs {content} from there"
    return f"cannot read {path}: {error.strerror}; {fix}"
