//! Reads and changes the time metadata of cameras and editors, in the forms that several containers hold.

pub mod avchd;
pub mod canon;
pub mod gopro;
pub mod label_text;
pub mod panasonic;
pub mod sony;
pub mod st331;
pub mod xml;
pub mod xmp;
