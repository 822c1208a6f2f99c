"""Blocks of stored bytes: each is versioned, checksummed and compressed with LZ4."""

import struct
import zlib
from dataclasses import dataclass

import cramjam

from shiftwatch.errors import NewerStateError, StateError

# Magic, version, and the CRC-32 of the compressed body.
_HEADER = struct.Struct("<4sBI")


@dataclass(frozen=True)
class BlockFormat:
    """One kind of block.

    >>> notes = BlockFormat("notes", b"NOTE", version=1)
    >>> notes.unpack(notes.pack(b"kept"))
    b'kept'
    """

    contents: str  # a plural, for messages
    magic: bytes
    version: int
    acceleration: int = 1  # LZ4's, which reading need not know

    def pack(self, payload: bytes | bytearray | memoryview) -> bytes:
        body = cramjam.lz4.compress_block(payload, mode="fast", acceleration=self.acceleration)
        return b"".join((_HEADER.pack(self.magic, self.version, zlib.crc32(body)), body))

    def unpack(self, block: bytes) -> bytes:
        """Return the payload of a format that has only had one version, or raise `StateError`."""
        return self.unpack_versioned(block)[1]

    def unpack_versioned(self, block: bytes) -> tuple[int, bytes]:
        """Return the version in which a block was written and its payload, or raise `StateError`."""
        if len(block) <= _HEADER.size or not block.startswith(self.magic):
            raise self.damaged("the header is missing")
        _, version, checksum = _HEADER.unpack_from(block)
        if version > self.version:
            raise NewerStateError(
                f"the stored {self.contents} are in format {version}, and this release reads up to "
                f"{self.version}; use the newer release that wrote them"
            )
        body = memoryview(block)[_HEADER.size :]
        if not version or zlib.crc32(body) != checksum:
            raise self.damaged("the checksum does not match")
        try:
            return version, bytes(cramjam.lz4.decompress_block(body))
        except cramjam.DecompressionError as error:
            raise self.damaged(str(error)) from None

    def damaged(self, cause: str) -> StateError:
        return StateError(f"the stored {self.contents} are damaged: {cause}")
