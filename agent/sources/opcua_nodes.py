"""A server's address space: finding nodes, and what their values and units mean."""

import math
import uuid
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from tocsin.agent.names import suggest
from tocsin.agent.singles import shortest_single
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.opcua_places import Node
from tocsin.agent.sources.opcua_session import explain_status

T = TypeVar("T")

MOST_CHILDREN = 10_000
OBJECTS = ua.NodeId(ua.Int32(ObjectIds.ObjectsFolder))
_BATCH = 64
_CHILDREN_A_REPLY = 1000
_TOO_MUCH = (StatusCodes.BadTooManyOperations, StatusCodes.BadResponseTooLarge)


class AbsentError(SourceError):
    """One node cannot be found, while the session goes on."""


class AddressSpace:
    """Keeps what it has browsed, so it serves for one round of looking things up."""

    def __init__(self, client: Client) -> None:
        self.uris: list[str] = []
        self._services = client.uaclient
        self._children: dict[ua.NodeId, list[ua.ReferenceDescription]] = {}

    async def read_namespaces(self) -> None:
        [found] = await self.read([ua.NodeId(ua.Int32(ObjectIds.Server_NamespaceArray))])
        self.uris = [str(uri) for uri in _content(found) or ()]

    def id_of(self, node: Node) -> ua.NodeId:
        space = node.namespace
        if isinstance(space, str) and space not in self.uris:
            raise AbsentError(f'the server has no namespace "{space}"; {suggest(space, self.uris)}')
        if isinstance(space, int) and space >= len(self.uris):
            raise AbsentError(f"the server has no namespace {space}")
        identifier: Any = node.identifier
        kinds = {int: "Numeric", str: "String", uuid.UUID: "Guid", bytes: "ByteString"}
        index = ua.Int16(self.uris.index(space) if isinstance(space, str) else space)
        return ua.NodeId(identifier, index, ua.NodeIdType[kinds[type(identifier)]])

    def node_of(self, found: ua.NodeId) -> Node:
        """By its namespace's URI, which outlasts a change of the indexes."""
        index = found.NamespaceIndex
        return Node(self.uris[index] if 0 < index < len(self.uris) else index, found.Identifier)

    async def follow(self, path: Sequence[str]) -> ua.NodeId:
        """Names are compared without their namespaces, so a path needs no index."""
        here = OBJECTS
        for depth, name in enumerate(path):
            children = await self.children(here)
            found = [each.NodeId for each in children if each.BrowseName.Name == name]
            above = "/".join(path[:depth]) or "Objects"
            if not found:
                hint = suggest(name, (each.BrowseName.Name or "" for each in children))
                raise AbsentError(f'{above} has no "{name}"; {hint}')
            if len(found) > 1:
                raise AbsentError(f'{above} has more than one "{name}"; give the id as node')
            here = found[0]
        return here

    async def children(self, parent: ua.NodeId) -> list[ua.ReferenceDescription]:
        """The objects and variables below it on this server, each once."""
        if parent not in self._children:
            local = {}
            for each in await self._browse(parent):
                uri = getattr(each.NodeId, "NamespaceUri", None)
                if not getattr(each.NodeId, "ServerIndex", 0) and (not uri or uri in self.uris):
                    node = Node(uri or each.NodeId.NamespaceIndex, each.NodeId.Identifier)
                    each.NodeId = self.id_of(node)
                    local[each.NodeId] = each
            self._children[parent] = list(local.values())
        return self._children[parent]

    async def read(self, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        return await in_batches(
            lambda part: self._services.read_attributes(part, AttributeIds.Value), nodes
        )

    async def units(self, nodes: Sequence[ua.NodeId]) -> list[str]:
        step = ua.RelativePathElement(
            ReferenceTypeId=ua.NodeId(ua.Int32(ObjectIds.HasProperty)),
            IsInverse=False,  # type: ignore[arg-type]
            IncludeSubtypes=True,  # type: ignore[arg-type]
            TargetName=ua.QualifiedName("EngineeringUnits"),
        )
        paths = [ua.BrowsePath(node, ua.RelativePath([step])) for node in nodes]
        try:
            results = await in_batches(self._services.translate_browsepaths_to_nodeids, paths)
        except UaStatusCodeError:
            # The smallest servers lack this service, and their readings are still of use.
            return [""] * len(nodes)
        holders = {at: each.Targets[0].TargetId for at, each in enumerate(results) if each.Targets}
        units = [""] * len(nodes)
        for at, found in zip(holders, await self.read(list(holders.values())), strict=True):
            if isinstance(unit := _content(found), ua.EUInformation):
                units[at] = unit.DisplayName.Text or ""
        return units

    async def _browse(self, parent: ua.NodeId) -> list[ua.ReferenceDescription]:
        wanted = ua.BrowseDescription(
            NodeId=parent,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.Int32(ObjectIds.HierarchicalReferences)),
            IncludeSubtypes=True,
            NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
            ResultMask=ua.UInt32(ua.BrowseResultMask.All),
        )
        request = ua.BrowseParameters(NodesToBrowse=[wanted])
        request.RequestedMaxReferencesPerNode = ua.UInt32(_CHILDREN_A_REPLY)
        # The library's default stamps the view with the time, which strict servers refuse.
        request.View.Timestamp = ua.get_win_epoch()
        [result] = await self._services.browse(request)
        found = list(result.References or ())
        while result.ContinuationPoint:
            enough = len(found) >= MOST_CHILDREN or not result.References
            rest = ua.BrowseNextParameters(enough, [result.ContinuationPoint])
            results = await self._services.browse_next(rest)
            if enough:
                raise AbsentError(f"a folder has over {MOST_CHILDREN} nodes; give ids, not paths")
            [result] = results
            found += result.References or ()
        return found


async def in_batches(
    service: Callable[[list[Any]], Awaitable[list[T]]], items: Sequence[Any]
) -> list[T]:
    """One result for each item, in requests as small as the server needs."""
    results: list[T] = []
    size = _BATCH
    while part := list(items[len(results) : len(results) + size]):
        try:
            answers = await service(part)
        except UaStatusCodeError as error:
            if error.code not in _TOO_MUCH or len(part) == 1:
                raise
            size = len(part) // 2
            continue
        if len(answers) != len(part):
            raise SourceError(f"the server gave {len(answers)} answers to {len(part)} questions")
        results += answers
    return results


def reading_of(sent: ua.DataValue) -> tuple[float, str | None]:
    """The value, or else NaN and the reason."""
    if sent.StatusCode and not sent.StatusCode.is_good():
        return math.nan, explain_status(sent.StatusCode.value)
    value = _content(sent)
    if not isinstance(value, int | float) or not math.isfinite(value):
        return math.nan, "the node holds no single number"
    single = sent.Value and sent.Value.VariantType == ua.VariantType.Float
    return shortest_single(value) if single else float(value), None


def _content(sent: ua.DataValue) -> Any:
    return sent.Value.Value if sent.Value else None
