//! Which multiplex a frame carries.
//!
//! Base-rate frames go in pairs, one with the date and one with the offset, so any three in a row
//! hold both. The order within a pair follows the Thue-Morse sequence. Plain alternation would
//! leave a reader of every second frame (15 fps on a grid of 30) with one of the two for ever.
//! Application data makes each pair a triple.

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

    // A new offset goes out at once and the date next, whatever the pairs say.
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
    // Half a pair at the end is completed by what must come next.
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
