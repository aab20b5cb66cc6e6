//! What `uactimecodesei` writes, as FFmpeg and `uactc read` see it.
//!
//! The test is in this package because Cargo builds `uactc` only for this package's tests.

use crate::probe::*;
use crate::sei::{LATE, assert_runs_through_midnight};
use crate::*;

const CODECS: [(&str, &str); 2] = [
    (
        "x264enc bframes=3 b-adapt=false key-int-max=15",
        "h264parse",
    ),
    (
        "x265enc speed-preset=ultrafast key-int-max=15 option-string=bframes=3:log-level=none",
        "h265parse",
    ),
];
const SOURCE: &str = "videotestsrc num-buffers=45 pattern=ball ! video/x-raw,format=I420,width=160,height=128,framerate=30000/1001";

#[test]
fn the_element_labels_every_picture_in_every_container_and_changes_none() {
    for (encoder, parser) in CODECS {
        let scratch = Scratch::default();
        let branch = |muxer: &str, file: &str| {
            format!("t. ! queue ! {parser} ! uactimecodesei ! {muxer} ! filesink location={file}")
        };
        scratch.run(&format!(
            "gst-launch-1.0 {SOURCE} ! uactimecodestamp start-time='{LATE}' ! {encoder} ! tee name=t \
             t. ! queue ! {parser} ! matroskamux ! filesink location=plain.mkv {} {} {}",
            branch("mpegtsmux", "out.ts"), branch("matroskamux", "out.mkv"), branch("mp4mux", "out.mp4"),
        ));
        for file in ["out.ts", "out.mkv", "out.mp4"] {
            assert_runs_through_midnight(&scratch, file);
            assert_eq!(pictures(&scratch, file), pictures(&scratch, "plain.mkv"));
        }
        let parsed = scratch.run(&format!(
            "gst-launch-1.0 -m filesrc location=out.ts ! tsdemux ! {parser} ! uactimecodeparse post-messages=true ! fakesink"
        ));
        assert_eq!(parsed.stdout.matches(", utc=").count(), 45);
        assert_contains(&parsed.stdout.replace('\\', ""), "23:59:60;01");
    }
}
