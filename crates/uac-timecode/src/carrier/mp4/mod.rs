//! Reads and changes the timecode in the index (`moov`) of a MOV or MP4 file, which holds the `tmcd` tracks and
//! our [`FrameRecord`](crate::FrameRecord).
//!
//! [`Movie`] and [`Track`] are views of the tree of boxes in `moov` (`boxes`). `tmcd` reads and builds a
//! [`TimecodeTrack`], and `stamping` puts a new timecode track in the index.

mod boxes;
mod movie;
mod stamping;
mod tmcd;

pub use boxes::BoxHeader;
#[doc(hidden)]
pub use boxes::Node;
pub use movie::{Movie, Track};
pub use tmcd::{TimecodeSample, TimecodeTrack};
