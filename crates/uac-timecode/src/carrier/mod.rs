//! Reads and writes the formats that carry timecode.
//!
//! `atc` puts a code word in an ancillary data packet (`anc`), and `placement` picks the packet's type and
//! line. [`st2038`] and [`rfc8331`] carry such packets. [`ltc`] carries the word as audio, and [`vitc`] carries
//! it as pixels. [`h26x`], [`mp4`] and [`mxf`] find timecode in recordings, and [`ts`] finds the streams in a
//! transport stream. Where a format has no room for the date and offset, we add a [`FrameRecord`].

mod anc;
mod atc;
mod bits;
pub mod h26x;
pub mod ltc;
pub mod mp4;
pub mod mxf;
mod placement;
mod record;
pub mod rfc8331;
pub mod st2038;
pub mod ts;
pub mod vitc;

pub use anc::AncPacket;
pub use atc::{AtcPacket, AtcType};
pub use placement::{AtcTypes, Field, Raster};
pub use record::{Dating, FrameRecord};
