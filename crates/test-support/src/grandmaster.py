"""A PTP grandmaster that says what it is told to. For the tests' own network namespaces only.

It prints its time minus the host's, in nanoseconds. "step SECONDS" on standard input steps it.
"""

import argparse
import select
import socket
import struct
import sys
import time

GROUP = "224.0.1.129"
SECOND = 10**9

parser = argparse.ArgumentParser()
for name, default in dict(
    identity=1, domain=127, priority=128, start=0, ppm=0, flags=0x3C, utc_offset=37, leap_at=0,
    sm_method=0, local_offset=0, jump=0, jump_at=0, dst=0, previous_jam=0, next_jam=0,
).items():
    parser.add_argument("--" + name.replace("_", "-"), type=lambda text: int(text, 0), default=default)
parser.add_argument("--one-step", action="store_true")
options = parser.parse_args()

began = time.time_ns()
ahead = options.start * SECOND - began if options.start else options.utc_offset * SECOND
identity = bytes([0, 0x11, 0x22, 0xFF, 0xFE, 0x33, 0x44, options.identity])


def now():
    host = time.time_ns()
    return host + ahead + (host - began) * options.ppm // 10**6


def seconds(value):
    return value.to_bytes(6, "big")


def timestamp(value):
    return seconds(value // SECOND) + struct.pack(">I", value % SECOND)


def send(port, kind, sequence, control, interval, body, flags=0):
    header = struct.pack(">BBHBxH12x8sHHBb", kind, 2, 34 + len(body), options.domain, flags, identity, 1, sequence % 65536, control, interval)
    sockets[port].sendto(header + body, (GROUP, port))


def sync_metadata():
    offset, jump, jump_at, dst = options.local_offset, options.jump, options.jump_at, options.dst
    if jump and now() >= (jump_at + 1) * SECOND:
        offset, jump, jump_at, dst = offset + jump, 0, 0, dst & 6 | dst >> 1 & 1
    kind = 3 if options.sm_method == 1 else 0x4000
    return (
        struct.pack(">HH3s3sIIBBii", kind, 48, b"\x68\x97\xe8", options.sm_method.to_bytes(3, "big"), 30000, 1001, 4, 1, offset, jump)
        + seconds(jump_at) + seconds(options.next_jam) + seconds(options.previous_jam)
        + struct.pack(">iBB", options.local_offset, dst, 0)
    )


def announce(sequence):
    flags, offset = options.flags, options.utc_offset
    # Like real ones, it takes a moment to notice that the leap second is over.
    if options.leap_at and now() < (options.leap_at + 2) * SECOND:
        flags |= 1
    elif options.leap_at:
        offset += 1
    body = timestamp(0) + struct.pack(">hxBBBHB8sHB", offset, options.priority, 6, 0x21, 0x4E5D, 128, identity, 0, 0x20)
    send(320, 0xB, sequence, 5, -2, body + (sync_metadata() if options.sm_method == 2 else b""), flags)


sockets = {}
for port in 319, 320:
    sockets[port] = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sockets[port].bind(("", port))
    sockets[port].setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP) + bytes(4))
    sockets[port].setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)

print("ahead", ahead, flush=True)
first = time.monotonic()
for tick in range(8 * 300):
    if tick % 2 == 0:
        announce(tick // 2)
    if tick % 8 == 0 and options.sm_method == 1:
        send(320, 0xD, tick // 8, 4, 127, b"\xff" * 10 + bytes([1, 1, 3, 0]) + sync_metadata())
    if options.one_step:
        send(319, 0, tick, 0, -3, timestamp(now()))
    else:
        sent = now()
        send(319, 0, tick, 0, -3, timestamp(0), 0x200)
        time.sleep(0.002)
        send(320, 8, tick, 2, -3, timestamp(sent))
    while (left := first + (tick + 1) / 8 - time.monotonic()) > 0:
        for ready in select.select([sys.stdin, *sockets.values()], [], [], left)[0]:
            if ready is sys.stdin:
                ahead += int(sys.stdin.readline().split()[1]) * SECOND
                print("ahead", ahead, flush=True)
                continue
            received, request = now(), ready.recv(1500)
            if request[0] & 15 == 1 and request[4] == options.domain:
                send(320, 9, int.from_bytes(request[30:32], "big"), 3, -3, timestamp(received) + request[20:30])
