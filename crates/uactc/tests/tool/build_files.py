"""Builds the parts of media files, for the tests that need a file which no program here writes."""
import struct


def read(name):
    return open(name, "rb").read()


def write(name, data):
    open(name, "wb").write(data)


def words(*numbers):
    return b"".join(number.to_bytes(4, "big") for number in numbers)


def box(kind, *parts):
    body = b"".join(parts)
    return words(8 + len(body)) + kind + body


def change_boxes(data, change):
    """Returns the boxes with each body replaced by change(kind, body), from the innermost out."""
    result = b""
    while data:
        size, kind = int.from_bytes(data[:4], "big"), data[4:8]
        body, data = data[8:size], data[size:]
        if kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"edts"):
            body = change_boxes(body, change)
        result += box(kind, change(kind, body))
    return result


def with_bodies(data, **bodies):
    """Returns the boxes with new bodies for the named kinds. Each is bytes, or a function of the old body."""

    def change(kind, body):
        new = bodies.get(kind.decode("latin1"), body)
        return new(body) if callable(new) else new

    return change_boxes(data, change)


def keyed_tags(tags):
    keys = b"".join(box(b"mdta", name.encode()) for name in tags)
    items = b""
    for number, value in enumerate(tags.values(), 1):
        typed = words(1, 0) + value.encode() if isinstance(value, str) else words(23, 0) + struct.pack(">f", value)
        items += box(words(number), box(b"data", typed))
    return box(b"meta", box(b"hdlr", bytes(8), b"mdta", bytes(13)), box(b"keys", words(0, len(tags)), keys), box(b"ilst", items))


def chunk(kind, body):
    return kind + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2)


def bext(samples, description=b"", origination=b""):
    return chunk(b"bext", description.ljust(320, b"\0") + origination.ljust(18, b"\0") + samples.to_bytes(8, "little") + bytes(256))


def ixml(text):
    return chunk(b"iXML", f"<BWFXML>{text}</BWFXML>".encode())


def wav(*chunks, rate=48000, samples=4800):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, rate, 2 * rate, 2, 16))
    return chunk(b"RIFF", b"WAVE" + form + b"".join(chunks) + chunk(b"data", bytes(2 * samples)))


def element(identifier, *parts):
    body = b"".join(parts)
    return bytes.fromhex(identifier) + (len(body) | 1 << 56).to_bytes(8, "big") + body


def transport_stream(tables, packets):
    """Returns the tables, and then each (ticks or None, data) as a PES packet on PID 0x100."""
    stream, count = tables, 0
    for ticks, data in packets:
        header = b"\0\0"
        if ticks is not None:
            fields = 0x21 << 32 | (ticks >> 15) << 17 | 1 << 16 | (ticks & 0x7FFF) << 1 | 1
            header = b"\x80\x05" + fields.to_bytes(5, "big")
        rest, starts = b"\0\0\1\xe0\0\0\x80" + header + data, 0x40
        while rest:
            payload, rest = rest[:182], rest[182:]
            stuffing = b"\0".ljust(183 - len(payload), b"\xff")
            stream += bytes([0x47, starts | 1, 0, 0x30 | count % 16, len(stuffing)]) + stuffing + payload
            count, starts = count + 1, 0
    return stream
