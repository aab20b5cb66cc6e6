//! Replaces `linux.rs` on other systems. These functions do nothing, so each caller uses its portable
//! fallback.

use std::fs::File;
use std::io;
use std::path::Path;

pub fn create(_: &Path) -> Option<File> {
    None
}

pub fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn is_remote(_: &File) -> bool {
    false
}

pub fn copy(_: &File, _: u64, _: &File, _: u64) -> Option<u64> {
    None
}

pub fn reserve(_: &File, _: u64) {}
