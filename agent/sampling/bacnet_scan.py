"""The objects of one BACnet device, as channels to read."""

from contextlib import closing

from tocsin.agent.config_table import Table
from tocsin.agent.names import matches
from tocsin.agent.sampling.proposals import MOST_POINTS, Offer, propose
from tocsin.agent.sampling.scan import Finding
from tocsin.agent.sources.bacnet import TIMEOUT, read_device
from tocsin.agent.sources.bacnet_device import Device
from tocsin.agent.sources.bacnet_link import Link


def browse(table: Table, under: str | None) -> list[Finding]:
    """`table` has the keys that reach the device. Nothing is sent if they have mistakes."""
    address, instance = read_device(table)
    table.finish()
    if table.mistakes:
        return []
    with closing(Link(address, TIMEOUT)) as link:
        device = Device(link, instance)
        name, instance = device.name(), device.instance()
        found = [each for each in device.objects() if each and matches(f"{under or ''}*", each[1])]
        objects = [each for each, _ in found[:MOST_POINTS]]
        facts = zip(found, list(device.readings(objects)), device.units(objects), strict=False)
        offers = [
            Offer([called or str(each)], {"object": str(each)}, value, unit)
            for (each, called), (value, _), unit in facts
        ]
    keys = {"type": "bacnet", **table.values} | ({} if instance is None else {"device": instance})
    more = f"only {MOST_POINTS} objects are shown; give --under the start of their names"
    title = f"{name or 'a device'} (BACnet, at {address})"
    return propose(name or "bacnet", title, keys, offers, more if found[MOST_POINTS:] else None)
