"""A bacpypes3 device on loopback, which is also the router to a second one on network 7.

Its socket may not broadcast. It obeys lines of JSON, as `support.peers.Peer` sends them.
"""

import asyncio
import json
import socket
import sys

from bacpypes3.apdu import AbortPDU
from bacpypes3.app import Application
from bacpypes3.errors import ExecutionError, ParameterOutOfRange, UnrecognizedService
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.device import DeviceObject
from bacpypes3.object import get_vendor_info
from bacpypes3.pdu import IPv4Address, LocalStation
from bacpypes3.primitivedata import ObjectIdentifier
from bacpypes3.vlan import VirtualNetwork, VirtualNode


class Device(Application):
    """`habit` is what it does with a request for more than `most` objects."""

    habit, most, delay = None, 0, 0.0

    async def indication(self, apdu):
        requests.append(type(apdu).__name__)
        await asyncio.sleep(self.delay)
        await super().indication(apdu)

    async def do_ReadPropertyRequest(self, apdu):  # noqa: N802
        if self.habit == "reject" and apdu.objectIdentifier[1] == 4194303:
            raise ParameterOutOfRange
        await super().do_ReadPropertyRequest(apdu)

    async def do_ReadPropertyMultipleRequest(self, apdu):  # noqa: N802
        if not self.habit or len(apdu.listOfReadAccessSpecs) <= self.most:
            await super().do_ReadPropertyMultipleRequest(apdu)
        elif self.habit == "reject":
            raise UnrecognizedService
        elif self.habit == "error":
            raise ExecutionError("object", "unknownObject")
        elif self.habit == "abort":
            await self.response(AbortPDU(True, reason=4, context=apdu))


class Link(NormalLinkLayer):
    async def response(self, pdu):
        asks_for_many = pdu.pduData[:6:5] == b"\x01\x0e"
        if not (asks_for_many and self.device.habit == "silence"):
            await super().response(pdu)


def make_device(instance, name, largest):
    own = DeviceObject(objectIdentifier=("device", instance), objectName=name, databaseRevision=1)
    own.maxApduLengthAccepted = largest
    return Device.from_object_list([own])


def put(device, name, properties):
    """Makes, changes or removes an object."""
    key = ObjectIdentifier(name)
    if old := device.get_object_id(key):
        if properties and "objectName" not in properties:
            for each in properties.items():
                setattr(old, *each)
            return
        device.delete_object(old)
    if properties:
        made = {"objectIdentifier": key, "objectName": name, "statusFlags": [0] * 4} | properties
        kind = get_vendor_info(0).get_object_class(key[0])
        device.add_object(kind(**made))
    device.device_object.databaseRevision += 1


async def main(port):
    near, far = make_device(1001, "AHU 1", 1476), make_device(1002, "Room 12", 480)
    address = IPv4Address(f"127.0.0.1/32:{port}")
    own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    own.bind(address.addrTuple)
    link = Link(address, bind_socket=own)
    link.device = near
    near.nsap.bind(link, net=1, address=address)
    VirtualNetwork("beyond")
    for device, mac in ((near, 1), (far, 12)):
        device.nsap.bind(VirtualNode(LocalStation(mac), "beyond"), net=7, address=LocalStation(mac))
    await asyncio.sleep(0.05)
    while line := await asyncio.to_thread(sys.stdin.readline):
        order = json.loads(line)
        device = far if order.pop("far", False) else near
        for name, properties in order.pop("objects", {}).items():
            put(device, name, properties)
        for each in order.items():
            setattr(device, *each)
        print(json.dumps(requests), flush=True)
        requests.clear()


requests = []
asyncio.run(main(int(sys.argv[1])))
