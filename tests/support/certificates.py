"""A private certificate authority, made with openssl, and what it has signed."""

import subprocess
import tempfile
from pathlib import Path

_AUTHORITY = """
[ca]
default_ca = own
[own]
database = index
serial = serial
new_certs_dir = .
default_md = sha256
unique_subject = no
copy_extensions = copy
policy = any
[any]
commonName = supplied
"""
_NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"


class Certificates:
    """`years` and `address` are those of the server's certificate.

    Without `key_usage`, the authority is as bare as one made by Mosquitto's manual.
    """

    def __init__(self, folder, *, years=(2000, 2099), address="127.0.0.1", key_usage=True):
        self._folder = folder = Path(tempfile.mkdtemp(prefix="certificates-", dir=folder))
        (folder / "ca.conf").write_text(_AUTHORITY)
        (folder / "index").touch()
        (folder / "serial").write_text("01\n")
        self._openssl(
            f"req -x509 {_NEW_KEY} -subj /CN={folder.name} -keyout ca.key -out ca.crt "
            + "-addext keyUsage=critical,keyCertSign" * key_usage
        )
        self.ca = folder / "ca.crt"
        self.server, self.server_key = self._issue("server", years, address)
        self.client, self.client_key = self._issue("client", (2000, 2099), address)

    def _issue(self, name, years, address):
        self._openssl(
            f"req {_NEW_KEY} -subj /CN={name} -addext subjectAltName=IP:{address} "
            f"-keyout {name}.key -out {name}.csr"
        )
        self._openssl(
            f"ca -batch -config ca.conf -cert ca.crt -keyfile ca.key -notext -in {name}.csr "
            f"-startdate {years[0]}0101000000Z -enddate {years[1]}0101000000Z -out {name}.crt"
        )
        return self._folder / f"{name}.crt", self._folder / f"{name}.key"

    def _openssl(self, words):
        command = ["openssl", *words.split()]
        subprocess.run(command, cwd=self._folder, check=True, capture_output=True)
