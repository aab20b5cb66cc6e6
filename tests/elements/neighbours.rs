//! GStreamer's own elements work with our labels.

use crate::rig::*;

const STAMP: &str = "uactimecodestamp start-time=\"2026-12-20 09:59:59;20\"";

#[test]
fn avwait_starts_on_our_label() {
    let run = Run::new(&format!(
        "{} ! {STAMP} ! avwait name=wait mode=timecode target-timecode-string=10:00:00:03 \
         wait.vsrc ! fakesink name=sink",
        test_source(20, "30000/1001")
    ));
    let buffers = run.tap("sink");
    run.play();
    let labels: Vec<_> = buffers
        .try_iter()
        .map(|buffer| stock_label(&buffer).unwrap())
        .collect();
    assert_eq!((labels[0].as_str(), labels.len()), ("10:00:00;03", 7));
}

#[test]
fn timeoverlay_draws_our_label() {
    let picture = |stamper: &str| {
        let run = Run::new(&format!(
            "videotestsrc num-buffers=1 pattern=black ! video/x-raw,format=I420,framerate=30000/1001 \
             ! {stamper} ! timeoverlay time-mode=time-code ! fakesink name=sink"
        ));
        let buffers = run.tap("sink");
        run.play();
        buffers.recv().unwrap().map_readable().unwrap().to_vec()
    };
    let stock =
        |label| format!("timecodestamper drop-frame=true set-internal-timecode=\"{label}\"");
    assert!(picture(STAMP) == picture(&stock("09:59:59;20")));
    assert!(picture(STAMP) != picture(&stock("09:59:59;21")));
}
