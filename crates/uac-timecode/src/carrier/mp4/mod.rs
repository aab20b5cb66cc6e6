//! The index of a MOV or MP4 file: its `tmcd` tracks, and our [`FrameRecord`](crate::FrameRecord).

mod boxes;
mod movie;
mod stamping;
mod tmcd;

pub use boxes::BoxHeader;
pub use movie::{Movie, Track};
pub use tmcd::{TimecodeSample, TimecodeTrack};
