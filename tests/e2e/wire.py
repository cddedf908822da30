"""Protocol Buffers by hand, for what no generated class would write."""


def field(number, content):
    """A string, a message or a packed list, as on the wire."""
    size, varint = len(content), b""
    while size > 127:
        varint, size = varint + bytes([size & 127 | 128]), size >> 7
    return bytes([number << 3 | 2]) + varint + bytes([size]) + content
