//! H.264 and H.265 without a container.

use std::io::BufRead;
use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use uac_timecode::h26x::Codec;

use super::LONGEST_PICTURE;

/// Calls `take` with every byte of the input, one access unit at a time.
pub fn for_each_access_unit(
    input: &mut dyn BufRead,
    codec: Codec,
    mut take: impl FnMut(&[u8]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let (mut pending, mut wanted) = (Vec::new(), 0);
    loop {
        let fresh = input.fill_buf()?;
        let length = fresh.len();
        pending.extend_from_slice(fresh);
        input.consume(length);
        if length > 0 && pending.len() < wanted {
            continue;
        }
        let mut rest = &pending[..];
        while let Some(size) = codec
            .access_unit_length(rest)
            .or((length == 0 && !rest.is_empty()).then_some(rest.len()))
        {
            if take(&rest[..size])?.is_break() {
                return Ok(());
            }
            rest = &rest[size..];
        }
        if length == 0 {
            return Ok(());
        }
        ensure!(
            rest.len() < LONGEST_PICTURE,
            "it has a picture of more than 64 MiB"
        );
        // Searching a long picture again for every read would take quadratic time.
        wanted = (2 * rest.len()).min(LONGEST_PICTURE);
        pending.drain(..pending.len() - rest.len());
    }
}
