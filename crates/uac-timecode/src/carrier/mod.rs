//! The forms in which a code word travels.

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

pub use anc::AncPacket;
pub use atc::{AtcPacket, AtcType};
pub use placement::{AtcTypes, Field, Raster};
pub use record::{Dating, FrameRecord};
