"""An asyncua server on loopback. It obeys lines of JSON, as `support.peers.Peer` sends them.

The first may have `spare`, the number of namespaces ahead of the plant's, and `bare`, for a
server without a certificate.
"""

import asyncio
import json
import sys
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.permission_rules import User, UserRole


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        shown = certificate and uacrypto.x509_from_der(certificate).subject.rfc4514_string()
        logins.append(username or shown or "")
        return User(role=UserRole.User) if username is None or password == "sésame" else None


async def put(server, space, path, value):
    """A value may be a list of itself, its type, its status and its unit. None removes it."""
    node = server.get_node(ua.NodeId(path, space))
    exists = (await node.read_attributes([ua.AttributeIds.NodeId]))[0].StatusCode.is_good()
    if value is None:
        await node.delete()
        return
    value, kind, status, unit = value if isinstance(value, list) else (value, "Double", "Good", "")
    variant = ua.Variant(value, ua.VariantType[kind])
    if not exists:
        folder, _, name = path.rpartition(".")
        await server.get_node(ua.NodeId(folder, space)).add_variable(node.nodeid, name, variant)
    if unit:
        information = ua.EUInformation(DisplayName=ua.LocalizedText(unit))
        await node.add_property(ua.NodeId(f"{path}:unit", space), "0:EngineeringUnits", information)
    await server.write_attribute_value(node.nodeid, ua.DataValue(variant, ua.StatusCode(status)))


async def main(port, folder):
    order = json.loads(sys.stdin.readline())
    server = Server(user_manager=Users())
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_server_name("Line PLC")
    if order.get("bare"):
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    else:
        await server.load_certificate(folder / "server.pem")
        await server.load_private_key(folder / "server.key", format="pem")
    for number in range(order.get("spare", 0)):
        await server.register_namespace(f"urn:spare:{number}")
    space = await server.register_namespace("urn:plant")
    line = await server.nodes.objects.add_folder(ua.NodeId("Line", space), f"{space}:Line")
    await line.add_object(ua.NodeId("Pump", space), f"{space}:Pump")
    for path, value in order["values"].items():
        await put(server, space, path, value)
    async with server:
        while True:
            print(json.dumps(logins), flush=True)
            logins.clear()
            if not (text := await asyncio.to_thread(sys.stdin.readline)):
                return
            for path, value in json.loads(text).get("values", {}).items():
                await put(server, space, path, value)


logins = []
asyncio.run(main(sys.argv[1], Path(sys.argv[2])))
