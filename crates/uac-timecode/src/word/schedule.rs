//! Decides whether the user bits of a frame's code word (the ST 262 multiplex) carry the date, the UTC
//! offset or application data.
//!
//! Frames are counted at the base rate and grouped in pairs. One frame of a pair carries the date and
//! the other carries the offset, so any three frames in a row hold both values. The order within a pair
//! follows the Thue-Morse sequence: the date comes first if the pair's number has an even number of 1
//! bits. Plain alternation would fail a reader that sees every second frame, as with 15 fps video and 30
//! fps timecode. That reader would get only dates or only offsets for ever. If there is application
//! data, a third frame is added to each pair to carry it.

use crate::Frame;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    Date,
    Offset,
    Application,
}

#[inline]
pub(super) fn turn(frame: &Frame, has_application_data: bool) -> Turn {
    let multiplier = u32::from(frame.label.rate().multiplier());
    let index = frame.index.0 / multiplier;
    let (group, place) = match has_application_data {
        true => (index / 3, index % 3),
        false => (index / 2, index % 2),
    };

    // A code word carries either the date or the UTC offset, and the two normally take turns within pairs of
    // frames. A change of offset overrides that order: the first frame after the change carries the new
    // offset, and the second frame carries the date.
    if let Some(began) = frame.edges.offset_began
        && frame.number < began + i64::from(3 * multiplier)
    {
        match (frame.number - began) as u32 / multiplier {
            0 => return Turn::Offset,
            1 => return Turn::Date,
            _ if place == 1 => return Turn::Offset,
            _ => {}
        }
    }
    // Frames normally go in pairs: one frame sends the date, and the other sends the UTC offset. A pair can be
    // cut short by a break, such as midnight or a change of offset. The frame after the break sends the offset
    // if the offset changes, and sends the date if a new day starts. If this frame starts a pair and is the
    // last before the break, it sends the other of the two values.
    if place == 0 && frame.number + i64::from(multiplier) >= frame.edges.end {
        return match frame.edges.offset_changes_at_end {
            true => Turn::Date,
            false => Turn::Offset,
        };
    }
    match place {
        2 => Turn::Application,
        _ if place == group.count_ones() % 2 => Turn::Date,
        _ => Turn::Offset,
    }
}
