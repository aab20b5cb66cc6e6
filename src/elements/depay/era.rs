//! Turns RTP timestamps into PTP time.
//!
//! An RTP timestamp wraps every 13 hours, and the time between two wraps is called an *era* here. A
//! jitter buffer's reference timestamp, or a dated label, tells which era the sender is in. The era is
//! remembered for frames that have neither, until the timestamps or the labels show that the sender has
//! changed its source.

use uac_media::rules::continuity::{Cadence, LabelledFrame, Step};
use uac_timecode::{Interval, LeapTable, PtpTime, Rate, Reader, Reading, Sighting, Ticks};

use crate::caps::rtp::onto_the_grid;

/// A frame's RTP timestamp is compared with the PTP time that the frame's label or reference timestamp gives.
/// If the two are closer than this, the sender's RTP timestamps are assumed to count from the PTP epoch.
const NEAR_ITS_LABEL: Ticks = Ticks(10 * 90_000);
/// A step of more than this between two frames' RTP timestamps counts as a leap in the timestamps. The
/// step is not a leap if the frames' labels advance by the same amount.
const LONGEST_STEP: Ticks = Ticks(2 * 90_000);

#[derive(Clone, Copy, Debug)]
pub struct FrameTime {
    pub ptp: Option<PtpTime>,
    pub follows_a_leap: bool,
}

pub struct EraTracker {
    reader: Reader,
    /// This offset is added to the sender's RTP timestamps to get the number of 90 kHz ticks since the PTP
    /// epoch.
    era: Option<Ticks>,
    last_frame: Option<Ticks>,
    last_reading: Option<(Ticks, Reading)>,
}

impl EraTracker {
    pub fn new(leaps: LeapTable) -> Self {
        Self {
            reader: Reader::new(leaps),
            era: None,
            last_frame: None,
            last_reading: None,
        }
    }

    pub fn forget_sender(&mut self) {
        self.reader.reset();
        (self.era, self.last_frame, self.last_reading) = (None, None, None);
    }

    /// Works out the PTP time of the next frame. `frame` is the frame's RTP timestamp, and `word` is its code
    /// word. `reference` is the time in the frame's reference timestamp, if the frame has one.
    pub fn push(
        &mut self,
        frame: Ticks,
        word: Option<Sighting>,
        reference: Option<PtpTime>,
        rate: Option<Rate>,
    ) -> FrameTime {
        let reading = word.and_then(|word| self.reader.read(word).ok()?);
        let step = self
            .last_frame
            .replace(frame)
            .map(|last| (frame - last).0.abs());
        let is_in_step = reading.is_some_and(|reading| reading.in_step);
        let follows_a_leap = step > Some(LONGEST_STEP.0) && !is_in_step;
        let has_other_labels = reading.is_some_and(|reading| {
            let last = self.last_reading.replace((frame, reading));
            !is_in_step && last.is_some_and(|last| is_another_source(last, (frame, reading)))
        });
        if follows_a_leap || has_other_labels {
            self.era = None;
        }
        if let Some(about) = reference.or_else(|| reading?.start()).map(Ticks::from) {
            let exact = about.nearest_with_low_bits(frame.0, 32);
            self.era = ((exact - about).0.abs() < NEAR_ITS_LABEL.0).then_some(exact - frame);
        }
        let ptp = self
            .era
            .map(|era| onto_the_grid(PtpTime::from_nanos(0) + (frame + era).into(), rate));
        FrameTime {
            ptp,
            follows_a_leap,
        }
    }
}

/// Says whether two readings come from different sources. A false `Reading::in_step` does not prove a
/// change of source, because that flag can also be false when the video's rate differs from the labels'
/// rate.
fn is_another_source((then, last): (Ticks, Reading), (now, next): (Ticks, Reading)) -> bool {
    let frame = |ticks: Ticks, reading: &Reading| LabelledFrame {
        timestamp: Some(Interval::from(ticks)),
        label: reading.label,
        number: None,
    };
    let step = frame(now, &next).step_from(&frame(then, &last), Cadence::Loose);
    matches!(step, Step::Break | Step::Retimed)
        || last
            .day
            .zip(next.day)
            .is_some_and(|(last, next)| last != next)
        || last
            .local
            .zip(next.local)
            .is_some_and(|(last, next)| last != next)
}
