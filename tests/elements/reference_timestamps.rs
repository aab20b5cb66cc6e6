//! The reference timestamps that the stamper and the parser attach.

use crate::rig::*;

#[test]
fn each_kind_of_reference_is_attached_once_and_only_if_asked_for() {
    const UNIX: u64 = 1_704_110_400;
    let (ptp, unix, ntp) = (
        ("timestamp/x-ptp", UNIX + 37),
        ("timestamp/x-unix", UNIX),
        ("timestamp/x-ntp", UNIX + 2_208_988_800),
    );
    for (elements, expected) in [
        ("", vec![]),
        ("reference-timestamps=unix+ntp", vec![ntp, unix]),
        ("! uactimecodeparse", vec![ptp]),
        (
            "reference-timestamps=ptp ! uactimecodeparse reference-timestamps=ptp+unix",
            vec![ptp, unix],
        ),
        ("! uactimecodeparse reference-timestamps=ntp", vec![ntp]),
    ] {
        let run = Run::new(&format!(
            "{} ! uactimecodestamp start-time=2024-01-01T12:00:00Z {elements} ! fakesink name=sink",
            test_source(5, "25/1")
        ));
        let frames = run.tap("sink");
        run.play();
        let first = frames.recv().unwrap();
        let mut found = Vec::from_iter(first.iter_meta::<gst::ReferenceTimestampMeta>().map(
            |meta| {
                (
                    meta.reference().structure(0).unwrap().name().to_string(),
                    meta.timestamp(),
                )
            },
        ));
        found.sort();
        assert_eq!(
            found,
            Vec::from_iter(
                expected
                    .iter()
                    .map(|(name, seconds)| (name.to_string(), *seconds * SECOND))
            ),
            "{elements}"
        );
    }
}
