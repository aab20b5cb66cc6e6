//! Builds and reads the caps of each kind of stream that the elements take and give.

pub mod anc;
pub mod audio;
pub mod coded;
pub mod frames;
pub mod pixels;
pub mod rtp;
pub mod video;
