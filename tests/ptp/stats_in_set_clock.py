"""Reads a stamper's `stats` at the moment when `set_clock` is making the stamper's own GstPtpClock.

GStreamer logs each new object, and a log handler runs in the thread that logs. So if the stamper held its lock at that
moment, this program would hang.
"""

import gi

gi.require_versions({"Gst": "1.0", "GstNet": "1.0"})
from gi.repository import Gst, GstNet

Gst.init(None)
clock = GstNet.PtpClock.new("own", 127)
stamper = Gst.ElementFactory.make("uactimecodestamp")
stamper.set_state(Gst.State.PAUSED)


def read_stats(_category, _level, _file, function, *_):
    if function == "gst_object_init":
        print(stamper.get_property("stats").get_name())


Gst.debug_remove_log_function(None)
Gst.debug_add_log_function(read_stats)
Gst.debug_set_active(True)
Gst.debug_set_threshold_for_name("GST_REFCOUNTING", Gst.DebugLevel.TRACE)
stamper.set_clock(clock)
Gst.debug_set_threshold_for_name("GST_REFCOUNTING", Gst.DebugLevel.NONE)
stamper.set_state(Gst.State.NULL)
