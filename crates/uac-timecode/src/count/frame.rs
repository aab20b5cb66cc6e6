use crate::{Day, FrameNumber, Label, LocalOffset, MediaIndex, PtpTime};

/// Holds a frame's number, date and label. A [`Timeline`](crate::Timeline) produces these frames.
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
    /// This is the number of frames since the SMPTE epoch.
    pub number: FrameNumber,
    /// This is the local date to which the frame's label belongs.
    pub day: Day,
    /// This is the UTC offset of the local time that the label follows.
    pub local: LocalOffset,
    /// This is the number of frames since 00:00:00:00.
    pub index: MediaIndex,
    /// This is the frame's label, which includes the rate.
    pub label: Label,
    /// This is true if the label follows the UTC-aligned count (UAC), in which the frame's exact instant can
    /// be worked out from its label, date and offset.
    pub uac: bool,
    pub(crate) edges: Edges,
}

/// Records the nearest breaks in the labels before and after a frame, such as midnight or a change of UTC
/// offset. Successive code words take turns to carry the date and the offset. The writer needs to know about
/// the breaks because it changes the order of those turns near a break.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Edges {
    /// This is the first frame that has the current UTC offset. The field is set only if a different offset
    /// was in force just before that frame.
    pub offset_began: Option<FrameNumber>,
    /// This is the first frame after the next break in the labels. A break is a new day, a daily jam (when
    /// the labels are set to the wall clock) or a transition in the time zone's rules.
    pub end: FrameNumber,
    pub offset_changes_at_end: bool,
}

impl Frame {
    /// Returns the instant at which the frame starts, rounded up to a nanosecond.
    pub fn start(&self) -> PtpTime {
        self.label.rate().start_of(self.number)
    }
}
