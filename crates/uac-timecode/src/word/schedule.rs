//! Decides whether a frame's multiplex carries the date, the offset or application data.
//!
//! Base-rate frames go in pairs, one with the date and one with the offset, so any three frames in a row
//! hold both. The order within a pair follows the Thue-Morse sequence: the date comes first if the pair's
//! number has an even number of 1 bits. With plain alternation, a reader that sees every second frame (15
//! fps video with 30 fps timecode) would get only dates or only offsets for ever. Application data adds a
//! third frame to each pair.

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
    // Frames normally go in pairs, of which one sends the date and the other the UTC offset. Here this frame
    // starts a pair, but is the last frame before a break such as midnight or a change of offset. So this
    // frame sends whichever value the next frame will not send. The next frame sends the offset if the offset
    // changes, and the date if a new day starts.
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
