//! Where one of a file's timecodes starts.

use uac_timecode::{Dating, Day, FrameNumber, Interval, Label, LeapTable, LocalOffset, PtpTime};

use super::Carrier;
use crate::rules::label_rate::label_at;

#[derive(Clone, Debug)]
pub struct Timecode {
    pub stream: String,
    pub carrier: Carrier,
    /// Of the first frame shown.
    pub label: Label,
    pub day: Option<Day>,
    pub local: Option<LocalOffset>,
    pub frame: Option<FrameNumber>,
    pub dating: Option<Dating>,
    /// How far into that frame a sound file's first sample lies.
    pub lead: Interval,
    /// Where a track does not count on: the frames before each break, and the label after it.
    pub breaks: Vec<(i64, Label)>,
}

impl Timecode {
    pub(crate) fn is_dated_sei(&self) -> bool {
        self.carrier == Carrier::Sei && self.dating.is_some()
    }

    /// The instant of the first frame or sample.
    pub fn start(&self) -> Option<PtpTime> {
        Some(self.label.rate().start_of(self.frame?) + self.lead)
    }

    /// `own`, corrected to what the writer took TAI - UTC to be.
    pub fn leaps(&self, own: &LeapTable) -> LeapTable {
        self.dating
            .map_or_else(|| own.clone(), |dating| dating.leaps(own))
    }

    /// Whether the two are the same, as far as the coarser of them can tell.
    pub fn agrees_with(&self, other: Label) -> bool {
        let (mut fine, mut coarse) = (self.label.held(), other.held());
        if fine.rate().nominal() < coarse.rate().nominal() {
            (fine, coarse) = (coarse, fine);
        }
        fine.rate().is_drop_frame() == coarse.rate().is_drop_frame()
            && label_at(fine, coarse.rate()) == Ok(coarse)
    }
}
