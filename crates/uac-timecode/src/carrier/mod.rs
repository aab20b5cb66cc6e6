//! The forms in which a code word travels.

mod anc;
mod atc;
mod placement;
pub mod rfc8331;
pub mod st2038;
pub mod ts;

pub use anc::AncPacket;
pub use atc::{AtcPacket, AtcType};
pub use placement::{AtcTypes, Field, Raster};
