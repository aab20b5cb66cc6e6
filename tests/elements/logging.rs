//! `GST_DEBUG` shows what each element does.

use crate::rig::*;

#[test]
fn every_element_logs_decisions_at_debug_and_frames_below_that() {
    let lines = |level, frames| {
        Scratch::default().run(&format!(
            "GST_DEBUG_NO_COLOR=1 GST_DEBUG='uac*:{level}' gst-launch-1.0 {} ! videoscale ! video/x-raw,width=160 ! uactimecodestamp start-time=2026-12-20T10:00:00Z \
             ! uactimecodeoverlay ! uacvitcenc ! uacvitcdec \
             ! x264enc tune=zerolatency ! uactimecodesei ! tee name=t t. ! queue ! c.sink \
             t. ! queue ! uacancextract ! uacancpay ! uacancdepay ! uacltcenc ! uacltcdec ! c.anc \
             uacanccombine name=c ! uactimecodeparse ! uactimecodesync start-time=2026-12-20T10:00:00Z ! fakesink",
            test_source(frames, "25/1")
        )).stderr
    };
    let (short, long, each_frame) = (lines(5, 20), lines(5, 60), lines(6, 60));
    for element in [
        "uactimecodestamp",
        "uactimecodesei",
        "uacancextract",
        "uacancpay",
        "uacancdepay",
        "uacltcenc",
        "uacltcdec",
        "uacanccombine",
        "uactimecodeparse",
        "uactimecodesync",
        "uactimecodeoverlay",
        "uacvitcenc",
        "uacvitcdec",
    ] {
        let [short, long, each_frame] =
            [&short, &long, &each_frame].map(|log| log.matches(&format!(" {element} ")).count());
        assert!(
            short > 0 && long < short + 20 && each_frame >= long + 60,
            "{element}: {short} {long} {each_frame}"
        );
    }
    assert_contains(&each_frame, "10:00:02:09");
}
