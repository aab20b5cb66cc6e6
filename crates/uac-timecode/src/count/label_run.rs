use super::Edges;
use crate::{
    Day, Error, FrameNumber, Interval, LeapTable, LocalOffset, MediaIndex, PtpTime, Rate,
    TimecodeDay, Zone,
};

/// Describes a run of frames that share a date and an offset, and whose labels count on without a break.
#[derive(Clone, Copy, Debug)]
pub(super) struct LabelRun {
    pub first: FrameNumber,
    pub first_index: MediaIndex,
    pub day: Day,
    pub local: LocalOffset,
    pub edges: Edges,
}

impl LabelRun {
    /// Returns the run of consecutive labels that includes frame `number`, in the UTC-aligned count.
    pub fn holding(
        number: FrameNumber,
        rate: Rate,
        zone: &Zone,
        leaps: &LeapTable,
    ) -> Result<Self, Error> {
        // A new UTC offset takes effect on the first base-rate frame that starts at or after the zone's
        // change. So the offset is looked up at the start of the base-rate frame that contains frame
        // `number`. (At 50 fps, for example, a base-rate frame is a pair of frames.)
        let base_frame = FrameNumber(number.0 / u64::from(rate.multiplier()));
        let period = zone.period_at(rate.at_base().start_of(base_frame), leaps)?;
        let day = TimecodeDay::holding(number, rate, period.local.offset, leaps)?;

        // `change_at` returns the frame on which a transition of the time zone takes effect, and whether the
        // transition really changes the UTC offset or the DST flag. Some zone databases list transitions that
        // change nothing, and others omit them. The code words must be the same whichever database is used.
        let change_at = |time: PtpTime| {
            let before = zone.offset_at(time - Interval::from_nanos(1), leaps);
            (
                rate.first_base_frame_from(time),
                before != zone.offset_at(time, leaps),
            )
        };
        let (since, until) = (period.since.map(change_at), period.until.map(change_at));
        let first = since.map_or(day.first_frame(), |(since, _)| since.max(day.first_frame()));
        let end = until.map_or(day.end(), |(until, _)| until.min(day.end()));
        Ok(Self {
            first,
            first_index: MediaIndex((first - day.first_frame()) as u32),
            day: day.day(),
            local: period.local,
            edges: Edges {
                offset_began: since.and_then(|(since, is_change)| is_change.then_some(since)),
                end,
                offset_changes_at_end: until == Some((end, true)),
            },
        })
    }

    pub fn holds(&self, number: FrameNumber) -> bool {
        (self.first..self.edges.end).contains(&number)
    }

    pub fn number_of(&self, index: MediaIndex) -> FrameNumber {
        self.first + (i64::from(index.0) - i64::from(self.first_index.0))
    }
}
