"""Plays a pipeline and prints what its elements post, one JSON object a line.

A frame also gets `host`, the host's real time at its running time, and `late`, how long after that
it was stamped. With --on-grid, the pipeline runs on the real-time clock from a whole second; with
--clock-ppm, on a clock that drifts. The line "stats" on standard input prints those of `stamp`.
"""

import argparse
import json
import os
import sys
import threading
import time

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst

parser = argparse.ArgumentParser()
parser.add_argument("pipeline")
parser.add_argument("--on-grid", action="store_true")
parser.add_argument("--clock-ppm", type=int)
options = parser.parse_args()

Gst.init(None)
pipeline = Gst.parse_launch(options.pipeline)
ready = threading.Event()
ready.set()


def show(**fields):
    os.write(1, (json.dumps(fields) + "\n").encode())


def fields_of(structure):
    names = map(structure.nth_field_name, range(structure.n_fields()))
    return {name: structure.get_value(name) for name in names}


def on_message(bus, message):
    if message.type == Gst.MessageType.ELEMENT:
        fields = fields_of(message.get_structure())
        if "timecode" in fields:
            clock = message.src.get_clock()
            tries = [(time.time_ns(), clock.get_time(), time.time_ns()) for _ in range(5)]
            before, late, after = min(tries, key=lambda readings: readings[2] - readings[0])
            host = (before + after) // 2 - late
            if options.on_grid:
                # The clock is the host's own, so measuring the difference would only add noise.
                host = 0
            reading = message.src.get_base_time() + fields["running-time"]
            fields.update(host=host + reading, late=late - reading, clock=clock.name)
        show(name=message.get_structure().get_name(), element=message.src.name, **fields)
    elif message.type == Gst.MessageType.WARNING:
        show(name="warning", text=message.parse_warning()[0].message)
    elif message.type == Gst.MessageType.ERROR:
        show(name="error", text=message.parse_error()[0].message)
    elif message.type == Gst.MessageType.PROGRESS:
        ready.clear() if message.parse_progress()[0] == Gst.ProgressType.START else ready.set()
    return Gst.BusSyncReply.PASS


pipeline.get_bus().set_sync_handler(on_message)
pipeline.set_state(Gst.State.PAUSED)
ready.wait()
if options.on_grid:
    pipeline.use_clock(Gst.SystemClock(clock_type=Gst.ClockType.REALTIME))
    pipeline.set_start_time(Gst.CLOCK_TIME_NONE)
    pipeline.set_base_time(int(time.time() + 1) * Gst.SECOND)
if options.clock_ppm:
    clock = Gst.SystemClock()
    clock.set_calibration(0, 0, 10**6 + options.clock_ppm, 10**6)
    pipeline.use_clock(clock)
pipeline.set_state(Gst.State.PLAYING)
for line in sys.stdin:
    show(name="stats", threads=len(os.listdir("/proc/self/task")), files=len(os.listdir("/proc/self/fd")), **fields_of(pipeline.get_by_name("stamp").props.stats))
