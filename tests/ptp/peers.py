"""Prints what another follower takes the time to be, five times a second, one JSON object a line.

`peers.py gst` reads a bare GstPtpClock. `peers.py ptp4l` asks the ptp4l at /run/ptp4l for its last
measurement, which no servo has smoothed.
"""

import json
import re
import subprocess
import sys
import time

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstNet", "1.0")
from gi.repository import Gst, GstNet


def read_clock():
    tries = [(time.time_ns(), clock.get_time(), time.time_ns()) for _ in range(5)]
    before, reading, after = min(tries, key=lambda readings: readings[2] - readings[0])
    return (before + after) // 2, reading


def ask_ptp4l():
    pmc = "pmc -u -b 0 -d 127 -s /run/ptp4l -i /run/pmc 'GET TIME_STATUS_NP'"
    answer = subprocess.run(pmc, shell=True, capture_output=True, text=True).stdout
    offset, ingress = (int(re.search(name + r"\s+(-?\d+)", answer)[1]) for name in ("master_offset", "ingress_time"))
    return ingress, ingress + 37 * 10**9 - offset


if sys.argv[1] == "gst":
    Gst.init(None)
    GstNet.ptp_init(GstNet.PTP_CLOCK_ID_NONE, ["eth0"])
    clock = GstNet.PtpClock.new("bare", 127)
    clock.wait_for_sync(Gst.CLOCK_TIME_NONE)
while True:
    host, reading = read_clock() if sys.argv[1] == "gst" else ask_ptp4l()
    print(json.dumps({"host": host, "ptp-time": reading}), flush=True)
    time.sleep(0.2)
