#!/usr/bin/python3
"""Prints each frame's true start in PTP time, from GstUacTimecodeMeta."""

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

Gst.init(None)
pipeline: Gst.Element = Gst.parse_launch(
    "videotestsrc num-buffers=3 ! video/x-raw,framerate=25/1"
    " ! uactimecodestamp start-time=2026-12-20T12:00:00Z ! appsink name=out sync=false"
)
pipeline.set_state(Gst.State.PLAYING)
while sample := pipeline.get_by_name("out").emit("pull-sample"):
    meta: Gst.CustomMeta = sample.get_buffer().get_custom_meta("GstUacTimecodeMeta")
    fields: Gst.Structure = meta.get_structure()
    print(fields.get_value("ptp-time"), "ns,", fields.get_value("packets").get_size(), "bytes of ANC")
pipeline.set_state(Gst.State.NULL)
