"""Every stored value is one byte of format version, then compressed JSON."""

import zlib

from agv_dispatch.store.errors import FORMAT, Unreadable, refuse_newer

_FASTEST = 1


def pack(text: bytes) -> bytes:
    return bytes([FORMAT]) + zlib.compress(text, _FASTEST)


def unpack(data: bytes) -> bytes:
    try:
        refuse_newer(data[0], "a stored value")
        return zlib.decompress(data[1:])
    except (IndexError, zlib.error) as error:
        raise Unreadable(f"a stored value is damaged: {error}") from None
