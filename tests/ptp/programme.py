"""Plays one end of an ST 2110 programme whose pictures and samples state their own instants.

programme.py send|receive|compare PIPELINE
"""

import sys

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

Gst.init(None)
role, description = sys.argv[1:]
pipeline = Gst.parse_launch(description)
SAMPLES = 2**23


def on_each_buffer(name, call):
    def probe(_, info):
        call(info.get_buffer())
        return Gst.PadProbeReturn.OK

    pipeline.get_by_name(name).get_static_pad("sink").add_probe(Gst.PadProbeType.BUFFER, probe)


def instant_of(buffer):
    meta = buffer.get_reference_timestamp_meta(None)
    return meta and meta.timestamp


def label_instant_of(buffer):
    time = Gst.ElementFactory.make("uactimecodeparse").emit("describe", buffer)
    return time and time.get_value("ptp-time")


def say(*words):
    sys.stdout.write(" ".join(map(str, words)) + "\n")
    sys.stdout.flush()


def push(name, data, like):
    painted = Gst.Buffer.new_wrapped(data)
    painted.pts, painted.duration = like.pts, like.duration
    pipeline.get_by_name(name).emit("push-buffer", painted)


origins = []


def paint_picture(picture):
    instant = label_instant_of(picture)
    origins.append(instant - picture.pts)
    push("pictures", instant.to_bytes(8, "big") * (picture.get_size() // 8), picture)


def paint_sound(sound):
    if origins:
        first = (origins[0] + sound.pts) * 48_000 // Gst.SECOND
        push("sound", b"".join(((first + n) % SAMPLES).to_bytes(3, "big") for n in range(sound.get_size() // 3)), sound)


def judge_picture(picture):
    if instant := label_instant_of(picture):
        say("picture", instant - int.from_bytes(picture.extract_dup(0, 8), "big"))


def judge_sound(sound):
    error = instant_of(sound) * 48_000 // Gst.SECOND - int.from_bytes(sound.extract_dup(0, 3), "big")
    say("sound", (error + SAMPLES // 2) % SAMPLES - SAMPLES // 2)


ours = {}


def note_ours(packet):
    ours[packet.extract_dup(4, 4)] = instant_of(packet)


def compare_stock(packet):
    if instant_of(packet):
        say("difference", instant_of(packet) - ours[packet.extract_dup(4, 4)])


probes = {
    "send": {"camera": paint_picture, "microphone": paint_sound},
    "receive": {"screen": judge_picture, "speaker": judge_sound},
    "compare": {"ours": note_ours, "stock": compare_stock},
}
for name, call in probes[role].items():
    on_each_buffer(name, call)
pipeline.set_state(Gst.State.PLAYING)
while message := pipeline.get_bus().timed_pop(Gst.CLOCK_TIME_NONE):
    if message.type == Gst.MessageType.LATENCY:
        pipeline.recalculate_latency()
    if message.type == Gst.MessageType.ERROR:
        sys.exit(str(message.parse_error()))
