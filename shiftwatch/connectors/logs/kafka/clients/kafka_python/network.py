"""kafka-python's connections, with two of their habits mended."""

from typing import Any

from kafka.net.compat import KafkaNetClient

_BYTES_PER_READ = 2**18


class _EagerSocket:
    """The library reads 4 kB at a time, and must wait for the interpreter's lock after each."""

    def __init__(self, socket: Any) -> None:
        self._socket = socket

    def recv(self, _size: int) -> Any:
        return self._socket.recv(_BYTES_PER_READ)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)


def network(**settings: Any) -> Any:
    client = KafkaNetClient(**settings)
    # The library takes this setting and ignores it, so it would make a deleted topic anew.
    client.cluster.config["allow_auto_create_topics"] = False
    connect = client._manager._build_transport

    async def connect_eagerly(*arguments: Any, **options: Any) -> Any:
        transport = await connect(*arguments, **options)
        transport._sock = _EagerSocket(transport._sock)
        return transport

    client._manager._build_transport = connect_eagerly
    return client
