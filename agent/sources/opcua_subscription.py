"""Keeps the present value of each point, from the changes that the server reports."""

import asyncio
import math
import time

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.opcua import OpcUa
from tocsin.agent.sources.opcua_nodes import AbsentError, AddressSpace, in_batches, reading_of
from tocsin.agent.sources.opcua_places import Node
from tocsin.agent.sources.opcua_session import explain_status

# Seconds between tries of the nodes that were not there, as on a PLC that is still starting.
RETRY = 10.0
# The server samples at least this often, so that a reading is recent whatever `every` is.
_LONGEST_INTERVAL = 5.0
_KEEPALIVE = 1.0
_LIFETIME = 60.0
_GONE = (StatusCodes.BadNodeIdUnknown, StatusCodes.BadNodeIdInvalid)


class Subscription:
    """Runs on the session's event loop. Another thread may copy its public values at any time."""

    def __init__(self, source: OpcUa) -> None:
        self.channels = source.channels
        self.values = [math.nan] * len(source.points)
        self.faults: dict[str, str] = {}
        # The columns that are subscribed to, and of which nothing has been heard yet.
        self.awaited: set[int] = set()
        self.attached = False
        # A server that reports no change must still show that it lives, by this time.
        self.fresh_until = 0.0
        self._source = source
        self._interval = min(source.every, _LONGEST_INTERVAL)
        self._patience = 0.0
        self._heard = 0.0
        self._id = ua.UInt32(0)
        # By column: the server's id of its monitored item.
        self._items: dict[int, ua.UInt32] = {}
        self._absent = set(range(len(source.points)))
        self._sequence = 1
        self._failure: str | None = None

    async def keep(self, client: Client) -> None:
        """Ends only by an error, or by being cancelled."""
        await self._create(client)
        retry_at = 0.0
        while not self._failure:
            if self._absent and time.monotonic() >= retry_at:
                await self._attach(client)
                self.attached, retry_at = True, time.monotonic() + RETRY
            if time.monotonic() > self.fresh_until + self._source.server.timeout:
                raise TimeoutError
            await asyncio.sleep(_KEEPALIVE / 2)
        raise SourceError(self._failure)

    async def _create(self, client: Client) -> None:
        wishes = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=ua.Double(1000 * self._interval),
            RequestedLifetimeCount=ua.UInt32(math.ceil(_LIFETIME / self._interval)),
            RequestedMaxKeepAliveCount=ua.UInt32(math.ceil(_KEEPALIVE / self._interval)),
            PublishingEnabled=True,
        )
        granted = await client.uaclient.create_subscription(wishes, self.hear)
        self._id = granted.SubscriptionId
        quiet = granted.RevisedPublishingInterval / 1000 * (granted.RevisedMaxKeepAliveCount + 1)
        self._patience = 1 + (quiet if 0 < quiet < 10 * _LIFETIME else _LIFETIME)
        self.fresh_until = time.monotonic() + self._patience
        self._note_pace(granted.RevisedPublishingInterval)

    async def _attach(self, client: Client) -> None:
        services, space = client.uaclient, AddressSpace(client)
        await in_batches(
            lambda part: services.delete_monitored_items(
                ua.DeleteMonitoredItemsParameters(self._id, part)
            ),
            [self._items.pop(column) for column in self._absent & self._items.keys()],
        )
        await space.read_namespaces()
        nodes = {}
        for column in sorted(self._absent):
            try:
                nodes[column] = await self._find(space, column)
            except AbsentError as error:
                self._note(column, math.nan, str(error))
        channels = list(self.channels)
        for column, unit in zip(nodes, await space.units(list(nodes.values())), strict=True):
            channels[column] = self._source.points[column].measured_in(unit)
        if channels != self.channels:
            self.channels = channels
        # Before asking, as the first value may come ahead of the answer.
        self._absent -= nodes.keys()
        self.awaited |= nodes.keys()
        results = await in_batches(
            lambda part: services.create_monitored_items(
                ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Neither, part)
            ),
            [self._request(column, node) for column, node in nodes.items()],
        )
        for column, result in zip(nodes, results, strict=True):
            if result.StatusCode.is_good():
                self._items[column] = result.MonitoredItemId
                self._note_pace(result.RevisedSamplingInterval)
            else:
                self._absent.add(column)
                self._note(column, math.nan, explain_status(result.StatusCode.value))

    async def _find(self, space: AddressSpace, column: int) -> ua.NodeId:
        place = self._source.points[column].place
        if not isinstance(place, Node):
            return await space.follow(place)
        if isinstance(index := place.namespace, int):
            first = self._source.first_uris
            if index < len(space.uris):
                first.setdefault(index, space.uris[index])
            if first.get(index) in space.uris and space.uris.index(first[index]) != index:
                place = Node(first[index], place.identifier)
                fix = f"write nsu={first[index]} for it before Tocsin restarts"
                self.faults[f"ns={index}"] = f"the namespace has moved, and is followed; {fix}"
        return space.id_of(place)

    def _request(self, column: int, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
        return ua.MonitoredItemCreateRequest(
            ua.ReadValueId(node, ua.UInt32(AttributeIds.Value)),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(
                ClientHandle=ua.UInt32(column + 1),
                SamplingInterval=ua.Double(1000 * self._interval),
                QueueSize=ua.UInt32(1),
                DiscardOldest=True,
            ),
        )

    async def hear(self, result: ua.PublishResult) -> None:
        message, now = result.NotificationMessage, time.monotonic()
        if message.SequenceNumber > self._sequence:
            # A value that changed in it would be wrong until its next change.
            self._failure = "a message from the server was lost; subscribing again"
        # A keep-alive bears the number of the next message. After the largest comes 1.
        self._sequence = message.SequenceNumber
        if message.NotificationData:
            self._sequence = self._sequence % 0xFFFFFFFF + 1
        for news in message.NotificationData or ():
            if isinstance(news, ua.DataChangeNotification):
                for item in news.MonitoredItems or ():
                    self._take(item.ClientHandle - 1, item.Value)
            else:
                self._failure = "the connection or its subscription has ended"
        self.fresh_until = 0.0 if self._failure else now + self._patience
        # The next is asked for once this returns, which holds the server to twice the agreed rate.
        await asyncio.sleep(self._heard + self._interval / 2 - now)
        self._heard = time.monotonic()

    def _take(self, column: int, sent: ua.DataValue) -> None:
        if 0 <= column < len(self.values):
            self._note(column, *reading_of(sent))
            if sent.StatusCode and sent.StatusCode.value in _GONE:
                self._absent.add(column)

    def _note(self, column: int, value: float, fault: str | None) -> None:
        point = self._source.points[column]
        self.values[column] = point.scaling.of(value)
        if fault:
            self.faults[point.channel.name] = fault
        else:
            self.faults.pop(point.channel.name, None)
        self.awaited.discard(column)

    def _note_pace(self, milliseconds: float) -> None:
        if milliseconds > 1500 * self._source.every:
            pace = f"{milliseconds:g}ms"
            self.faults["every"] = f'the server has a new value only each {pace}; write "{pace}"'
