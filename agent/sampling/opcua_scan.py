"""The variables of one OPC UA server, as channels to read."""

from __future__ import annotations

import asyncio
from collections import deque
from typing import TYPE_CHECKING

from tocsin.agent.config_table import Table
from tocsin.agent.sampling.proposals import MOST_POINTS, Offer, propose
from tocsin.agent.sampling.scan import Finding
from tocsin.agent.sources.opcua import Server, read_server
from tocsin.agent.sources.opcua_places import MOST_LEVELS, as_path

if TYPE_CHECKING:
    from asyncua import ua

    from tocsin.agent.sources.opcua_nodes import AddressSpace

MOST_NODES = 5000
_MORE = "the server has more than is shown; give --under the path of a folder"


def browse(table: Table, under: str | None) -> list[Finding]:
    """`table` has the keys that reach the server. Nothing is sent if they have mistakes."""
    if not table.values.keys() & {"security", "cert_file", "server_fingerprint"}:
        table.values["security"] = "none"
    server = read_server(table)
    table.finish()
    if table.mistakes:
        return []
    return asyncio.run(_browse(server, as_path(under) if under else (), table))


async def _browse(server: Server, start: tuple[str, ...], table: Table) -> list[Finding]:
    from tocsin.agent.sources.opcua_nodes import AddressSpace, reading_of
    from tocsin.agent.sources.opcua_security import offers
    from tocsin.agent.sources.opcua_session import open_session

    async with open_session(server) as session:
        space = AddressSpace(session)
        await space.read_namespaces()
        paths, cut = await _variables(space, start)
        sent = dict(zip(paths, await space.read(list(paths)), strict=True))
        nodes = [node for node in paths if _may_be_number(sent[node])]
        nodes, cut = nodes[:MOST_POINTS], cut or len(nodes) > MOST_POINTS
        found = [
            Offer(paths[node], {"node": str(space.node_of(node))}, reading_of(sent[node])[0], unit)
            for node, unit in zip(nodes, await space.units(nodes), strict=True)
        ]
        name = session.endpoints[0].Server.ApplicationName.Text or "opcua"
        title = f"{name} (OPC UA); {offers(session.endpoints)}"
    keys = {"type": "opcua", **table.values}
    return propose(start[-1] if start else name, title, keys, found, _MORE if cut else None)


async def _variables(
    space: AddressSpace, start: tuple[str, ...]
) -> tuple[dict[ua.NodeId, tuple[str, ...]], bool]:
    """Each with the shortest way to it, and whether the search was cut short."""
    from asyncua import ua
    from asyncua.ua.object_ids import ObjectIds

    root = await space.follow(start)
    seen, paths = {root}, {}
    waiting = deque[tuple[ua.NodeId, tuple[str, ...]]]([(root, ())])
    while waiting and len(seen) < MOST_NODES:
        parent, above = waiting.popleft()
        for child in await space.children(parent):
            # Namespace 0 holds the server's own affairs, and a property only describes.
            is_property = child.ReferenceTypeId.Identifier == ObjectIds.HasProperty
            if child.NodeId in seen or not child.NodeId.NamespaceIndex or is_property:
                continue
            seen.add(child.NodeId)
            path = (*above, child.BrowseName.Name or "")
            if child.NodeClass == ua.NodeClass.Variable:
                paths[child.NodeId] = path
            if len(path) < MOST_LEVELS:
                waiting.append((child.NodeId, path))
    return paths, bool(waiting)


def _may_be_number(sent: ua.DataValue) -> bool:
    """One whose sensor is down for now shows no type, and may well be wanted."""
    value = sent.Value.Value if sent.Value else None
    down = sent.StatusCode is not None and not sent.StatusCode.is_good()
    return isinstance(value, int | float) or (value is None and down)
