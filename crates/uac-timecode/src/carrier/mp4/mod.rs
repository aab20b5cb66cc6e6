//! Reads and changes the timecode in the index (`moov`) of a MOV or MP4 file. The index holds the `tmcd`
//! tracks and our [`FrameRecord`](crate::FrameRecord).
//!
//! The `boxes` module holds the tree of boxes in `moov`. [`Movie`] and [`Track`] are views of that tree.
//! The `tmcd` module reads and builds a [`TimecodeTrack`]. The `stamping` module puts a new timecode track
//! in the index.

mod boxes;
mod movie;
mod stamping;
mod tmcd;

pub use boxes::BoxHeader;
#[doc(hidden)]
pub use boxes::Node;
pub use movie::{Movie, Track};
pub use tmcd::{TimecodeSample, TimecodeTrack};
