"""Simulates a PTP grandmaster that a test controls. Run it only in the tests' own network namespaces.

It prints "ahead OFFSET TIME". OFFSET is its own time minus the host's, in nanoseconds, and TIME is the host's
time at which that offset was exact. On standard input, the line "step SECONDS" steps its clock, and the line
"set NAME NUMBER" changes one of its options.
"""

import argparse
import select
import socket
import struct
import sys
import time

GROUP = "224.0.1.129"
SECOND = 10**9
SO_TIMESTAMPING, SOFTWARE_BOTH_WAYS = 37, 0x1A

parser = argparse.ArgumentParser()
for name, default in dict(
    identity=1, domain=127, priority=128, start=0, ppm=0, flags=0x3C, utc_offset=37, leap_at=0,
    sm_method=0, local_offset=0, jump=0, jump_at=0, dst=0, previous_jam=0, next_jam=0, drop_frame=1,
    clock_class=6, behind=0, stated_sync=-3, log_request=-3, syncs=1, unicast=0, offset_us=0, drift_since=0,
).items():
    parser.add_argument("--" + name.replace("_", "-"), type=lambda text: int(text, 0), default=default)
parser.add_argument("--one-step", action="store_true")
parser.add_argument("--interface", default="eth0")
options = parser.parse_args()

began = options.drift_since or time.time_ns()
ahead = options.start * SECOND - began if options.start else options.utc_offset * SECOND
ahead += options.offset_us * 1000
identity = bytes([0, 0x11, 0x22, 0xFF, 0xFE, 0x33, 0x44, options.identity])
# With --behind N, this script acts as a boundary clock, and announces the grandmaster whose identity is N.
grandmaster = identity[:7] + bytes([options.behind or options.identity])


def now(host=None):
    host = host or time.time_ns()
    return host + ahead + (host - began) * options.ppm // 10**6


def seconds(value):
    return value.to_bytes(6, "big")


def timestamp(value):
    return seconds(value // SECOND) + struct.pack(">I", value % SECOND)


def send(port, kind, sequence, control, interval, body, flags=0, to=GROUP):
    header = struct.pack(">BBHBxH12x8sHHBb", kind, 2, 34 + len(body), options.domain, flags, identity, 1, sequence % 65536, control, interval)
    sockets[port].sendto(header + body, (to, port))


def receive_event(flags=0):
    """Returns a datagram, its sender, and our time when the kernel saw it."""
    datagram, extras, _, sender = sockets[319].recvmsg(1500, 512, flags | socket.MSG_DONTWAIT)
    stamps = [struct.unpack_from("qq", body) for level, _, body in extras if level == socket.SOL_SOCKET]
    return datagram, sender, now(stamps[0][0] * SECOND + stamps[0][1] if stamps else None)


def sync_metadata():
    offset, jump, jump_at, dst = options.local_offset, options.jump, options.jump_at, options.dst
    if jump and now() >= (jump_at + 1) * SECOND:
        offset, jump, jump_at, dst = offset + jump, 0, 0, dst & 6 | dst >> 1 & 1
    kind = 3 if options.sm_method == 1 else 0x4000
    return (
        struct.pack(">HH3s3sIIBBii", kind, 48, b"\x68\x97\xe8", options.sm_method.to_bytes(3, "big"), 30000, 1001, 4, options.drop_frame, offset, jump)
        + seconds(jump_at) + seconds(options.next_jam) + seconds(options.previous_jam)
        + struct.pack(">iBB", options.local_offset, dst, 0)
    )


def announce(sequence):
    flags, offset = options.flags, options.utc_offset
    # With --leap-at, the leap61 flag is set until two seconds after the leap second, and only then does
    # TAI - UTC go up. A real grandmaster is also slow to update its announcements.
    if options.leap_at and now() < (options.leap_at + 2) * SECOND:
        flags |= 1
    elif options.leap_at:
        offset += 1
    body = timestamp(0) + struct.pack(">hxBBBHB8sHB", offset, options.priority, options.clock_class, 0x21, 0x4E5D, 128, grandmaster, bool(options.behind), 0x20)
    send(320, 0xB, sequence, 5, -2, body + (sync_metadata() if options.sm_method == 2 else b""), flags)


def sync(sequence):
    if options.one_step:
        send(319, 0, sequence, 0, options.stated_sync, timestamp(now()))
    else:
        send(319, 0, sequence, 0, options.stated_sync, timestamp(0), 0x200)
    time.sleep(0.002)
    departure = receive_event(socket.MSG_ERRQUEUE)[2]
    if not options.one_step:
        send(320, 8, sequence, 2, options.stated_sync, timestamp(departure))


def answer():
    request, sender, arrival = receive_event()
    if request[0] & 15 == 1 and request[4] == options.domain:
        sequence, body = int.from_bytes(request[30:32], "big"), timestamp(arrival) + request[20:30]
        if options.unicast:
            send(320, 9, sequence, 3, 127, body, 0x400, sender[0])
        else:
            send(320, 9, sequence, 3, options.log_request, body)


def obey(words):
    global ahead
    if words[0] == "step":
        ahead += int(words[1]) * SECOND
    else:
        setattr(options, words[1], int(words[2], 0))
    print("ahead", ahead, began, flush=True)


sockets = {}
membership = struct.pack("4s4si", socket.inet_aton(GROUP), bytes(4), socket.if_nametoindex(options.interface))
for port in 319, 320:
    sockets[port] = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sockets[port].bind(("", port))
    sockets[port].setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    sockets[port].setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, membership)
    sockets[port].setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
sockets[319].setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPING, SOFTWARE_BOTH_WAYS)

print("ahead", ahead, began, flush=True)
first = time.monotonic()
for tick in range(8 * 300):
    if tick % 2 == 0:
        announce(tick // 2)
    if tick % 8 == 0 and options.sm_method == 1:
        send(320, 0xD, tick // 8, 4, 127, b"\xff" * 10 + bytes([1, 1, 3, 0]) + sync_metadata())
    if options.syncs:
        sync(tick)
    while (left := first + (tick + 1) / 8 - time.monotonic()) > 0:
        for ready in select.select([sys.stdin, sockets[319]], [], [], left)[0]:
            if ready is sys.stdin:
                obey(sys.stdin.readline().split())
            else:
                answer()
