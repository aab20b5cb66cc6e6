//! MOV and MP4: every byte is copied but the index.

use anyhow::Result;
use uac_timecode::Interval;

use super::destination::Destination;
use super::plan::Plan;
use crate::media::mp4::Mp4File;

pub fn stamp(input: Mp4File, plan: &mut Plan, destination: &mut Destination) -> Result<()> {
    let record = plan.record(Interval::ZERO)?;
    let (index, replaced) =
        input
            .movie
            .stamped(&record, input.place, input.size, input.is_quicktime)?;
    destination.copy(&input.file, 0..replaced.start)?;
    destination.write(&index)?;
    destination.copy(&input.file, replaced.end..input.size)
}
