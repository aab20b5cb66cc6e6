//! Reads and changes the time metadata that cameras and editors write. The metadata formats handled here
//! are not tied to one container.

pub mod avchd;
pub mod canon;
pub mod gopro;
pub mod label_text;
pub mod panasonic;
pub mod sony;
pub mod st331;
pub mod xml;
pub mod xmp;
