//! Describes where one of a file's timecodes starts.

use uac_timecode::{Dating, Day, FrameNumber, Interval, Label, LeapTable, LocalOffset, PtpTime};

use super::Carrier;
use crate::rules::label_rate::label_at;

#[derive(Clone, Debug)]
pub struct Timecode {
    pub stream: String,
    pub carrier: Carrier,
    /// This is the label of the first frame shown.
    pub label: Label,
    pub day: Option<Day>,
    pub local: Option<LocalOffset>,
    pub frame: Option<FrameNumber>,
    pub dating: Option<Dating>,
    /// An audio file may start part of the way through a timecode frame. This is the time from the start of
    /// that frame to the file's first sample.
    pub lead: Interval,
    /// Each entry is a break in the track's labels: the number of frames before the break, and the label
    /// after it.
    pub breaks: Vec<(i64, Label)>,
}

impl Timecode {
    /// Says whether this is ancillary timecode (ATC) that carries a date in the form that we write. The test
    /// is whether the frame number since the epoch (`frame`) is known. That number is set only for
    /// UTC-aligned timecode, so ordinary ATC from other equipment does not qualify.
    pub(crate) fn is_dated_atc(&self) -> bool {
        matches!(self.carrier, Carrier::Atc(_)) && self.frame.is_some()
    }

    pub(crate) fn is_dated_sei(&self) -> bool {
        self.carrier == Carrier::Sei && self.dating.is_some()
    }

    /// Returns the instant of the first frame or sample.
    pub fn start(&self) -> Option<PtpTime> {
        Some(self.label.rate().start_of(self.frame?) + self.lead)
    }

    /// Returns the leap-second table with which to interpret this timecode. That is the caller's table `own`,
    /// corrected if the program that wrote the timecode used a different value of TAI - UTC.
    pub fn leaps(&self, own: &LeapTable) -> LeapTable {
        self.dating
            .map_or_else(|| own.clone(), |dating| dating.leaps(own))
    }

    /// Says whether this timecode starts on the label `other`. The labels are compared at the lower of
    /// their two rates.
    pub fn agrees_with(&self, other: Label) -> bool {
        let (mut fine, mut coarse) = (self.label.held(), other.held());
        if fine.rate().nominal() < coarse.rate().nominal() {
            (fine, coarse) = (coarse, fine);
        }
        fine.rate().is_drop_frame() == coarse.rate().is_drop_frame()
            && label_at(fine, coarse.rate()) == Ok(coarse)
    }
}
