use crate::{Day, FrameNumber, Label, LocalOffset, MediaIndex, PtpTime};

/// A frame with its date and label, as a [`Timeline`](crate::Timeline) gives it.
///
/// ```
/// use uac_timecode::{FrameNumber, LeapTable, Timeline, Zone};
///
/// let mut timeline = Timeline::new("25".parse()?, Zone::UTC, LeapTable::built_in());
/// let frame = timeline.frame(FrameNumber(37_080_720_924))?;
/// assert_eq!(format!("{} {}", frame.day, frame.label), "2016-12-31 23:59:60:24");
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias("labelled frame", "dated timecode"))]
pub struct Frame {
    /// Frames since the epoch.
    pub number: FrameNumber,
    /// The local date of the timecode day.
    pub day: Day,
    /// The offset whose count the label follows.
    pub local: LocalOffset,
    /// Frames since 00:00:00:00.
    pub index: MediaIndex,
    /// The label, which also knows the rate.
    pub label: Label,
    /// Whether the label follows the UTC-aligned count, and so tells the exact instant.
    pub uac: bool,
    pub(crate) edges: Edges,
}

/// The nearest breaks in the count, which the multiplex has to work around.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Edges {
    /// The first frame under this offset, if another came before it.
    pub offset_began: Option<FrameNumber>,
    /// The first frame of the next day or offset.
    pub end: FrameNumber,
    pub offset_changes_at_end: bool,
}

impl Frame {
    /// The instant at which the frame starts, rounded up to a nanosecond.
    pub fn start(&self) -> PtpTime {
        self.label.rate().start_of(self.number)
    }
}
