//! Rounds a jittering timestamp to a frame of the epoch grid, which is the series of frames counted from the
//! PTP epoch.

use uac_media::rules::tolerances::jitter_margin;
use uac_timecode::{FrameNumber, Interval, PtpTime, Rate};

/// The phase is the distance of the source's frames from the frame grid. The aligner keeps a moving
/// average of the phase. Each new frame moves the average by 1/`SMOOTHING` of the difference between
/// that frame's phase and the average.
const SMOOTHING: i64 = 16;

/// Rounds the time of each source frame to the nearest frame of the grid, with hysteresis.
///
/// The aligner remembers the source's phase, which is how far its frames lie from the grid, and subtracts
/// that before rounding. So a source that jitters around the point halfway between two grid frames stays on
/// one side. If a source drifts until it is three quarters of a frame from the grid frames that it is given,
/// the aligner slips: it skips or repeats one grid frame. The source is then a quarter of a frame from the
/// grid, so only half a frame of jitter could make it slip back. The order of the frames does not matter.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameAligner {
    /// This is the smoothed delay from the start of a grid frame to the time of the source frame that is
    /// assigned to it.
    phase: Option<Interval>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placed {
    pub frame: FrameNumber,
    /// This is 1 if a label was left out to keep up with the clock, -1 if one was repeated, and else 0.
    pub slip: i64,
}

impl FrameAligner {
    pub fn place(&mut self, time: PtpTime, rate: Rate) -> Placed {
        let phase = self.phase.unwrap_or_default();
        let held = rate.nearest_frame(time - phase);
        let lateness = time - rate.start_of(held);
        if lateness.abs() <= jitter_margin(rate.duration(1)) {
            let change = Interval::from_nanos((lateness - phase).nanos() / SMOOTHING);
            self.phase = Some(self.phase.map_or(lateness, |phase| phase + change));
            return Placed {
                frame: held,
                slip: 0,
            };
        }
        let frame = rate.nearest_frame(time);
        self.phase = Some(time - rate.start_of(frame));
        Placed {
            frame,
            slip: frame - held,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs an aligner on simulated frames. The frames start `phase_ns` nanoseconds off the grid, are slow
    /// by `ppm` parts per million, and have 2 ms of jitter. Returns the number of labels that were skipped,
    /// minus the number that were repeated.
    fn slips(rate: &str, hours: i64, phase_ns: i64, ppm: i64) -> i64 {
        let rate: Rate = rate.parse().unwrap();
        let first = rate.frame_at("1797811237".parse().unwrap());
        let mut random = fastrand::Rng::with_seed(6);
        let mut aligner = FrameAligner::default();
        let (mut last, mut slips) = (None, 0);
        for count in 0..hours * 3600 * i64::from(rate.nominal()) {
            let drift = rate.duration(count).nanos() / 1_000_000 * ppm;
            let error = phase_ns + drift + random.i64(-2_000_000..=2_000_000);
            let time = rate.start_of(first + count) + Interval::from_nanos(error);
            let placed = aligner.place(time, rate);
            assert!((time - rate.start_of(placed.frame)).abs() < rate.duration(1));
            assert!(
                placed.slip == 0 || placed.slip == ppm.signum(),
                "flapped at {count}"
            );
            if let Some(last) = last.replace(placed.frame) {
                assert_eq!(placed.frame - last, 1 + placed.slip);
            }
            slips += placed.slip;
        }
        slips
    }

    #[test]
    fn jitter_never_repeats_or_skips_a_label() {
        assert_eq!(slips("29.97", 3, 0, 0), 0);
        assert_eq!(slips("119.88", 1, 0, 0), 0);
    }

    #[test]
    fn a_source_halfway_between_frames_stays_on_one_side() {
        assert_eq!(slips("25", 3, 20_000_000, 0), 0);
    }

    #[test]
    fn a_source_20_ppm_off_slips_once_for_each_frame_that_it_drifts() {
        // In three hours, 20 ppm adds up to 216 ms, which is 5.4 frames.
        assert_eq!(slips("25", 3, 0, 20), 5);
        assert_eq!(slips("25", 3, 0, -20), -5);
    }

    #[test]
    fn a_tie_goes_to_the_later_frame() {
        let placed =
            FrameAligner::default().place("100.02".parse().unwrap(), "25".parse().unwrap());
        assert_eq!(placed.frame, FrameNumber(2501));
    }
}
