//! The kinds of stream that the elements take and give, as their caps describe them.

pub mod anc;
pub mod audio;
pub mod coded;
pub mod frames;
pub mod pixels;
pub mod rtp;
pub mod video;
