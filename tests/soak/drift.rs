use crate::rig::*;

const FRAMES_IN_72_HOURS: u64 = 72 * 3600 * 25;
const PERIOD: u64 = 40_000_000;

/// Plays 72 hours at 25 fps with 2 ms of jitter. Gives how many labels were left out.
fn left_out(ppm: u64) -> u64 {
    let mut rig = Rig::new(
        "uactimecodestamp time-source=pipeline-clock",
        &raw_caps("25/1"),
    );
    rig.element().set_base_time(NOON - SECOND);
    let mut random = fastrand::Rng::with_seed(72);
    let mut left_out = 0;
    for count in 0..FRAMES_IN_72_HOURS {
        let due = count * (PERIOD + PERIOD * ppm / 1_000_000);
        let pts = 998 * MS + gst::ClockTime::from_nseconds(due + random.u64(..=4_000_000));
        let stamped = (ptp_time(&rig.pass(frame(pts))) - NOON).nseconds();
        assert!(stamped.abs_diff(due) < PERIOD);
        if stamped != (count + left_out) * PERIOD {
            left_out += 1;
            assert_eq!(stamped, (count + left_out) * PERIOD);
            let posted = rig.posted();
            assert_eq!(
                (
                    posted.elements.len(),
                    posted.named("uactimecode-slip").len()
                ),
                (1, 1)
            );
        }
    }
    assert_eq!(rig.posted().elements.len(), 0);
    assert_eq!(
        [
            count(&rig.element(), "slips"),
            count(&rig.element(), "jumps")
        ],
        [left_out, 0]
    );
    left_out
}

#[test]
fn jitter_repeats_and_skips_nothing() {
    assert_eq!(left_out(0), 0);
}

#[test]
fn a_source_20_ppm_slow_makes_exactly_the_slips_it_must() {
    // 5.184 s is 129.6 frames.
    assert_eq!(left_out(20), 129);
}
