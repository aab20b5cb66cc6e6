//! Writes each picture's number into its pixels, and each audio sample's number into its value, so that both
//! can be identified at the end of a pipeline.
//!
//! A picture is a grid of four by four black or white blocks, each of which holds one bit. Blocks this large
//! survive scaling and compression.

use gst_video::prelude::*;

/// A painted picture is a square with this many pixels on each side.
pub const SIZE: usize = 64;
pub const SAMPLE_RATE: i64 = 48_000;
/// Each sample of the test sound holds its own 32-bit index, which is split across the two 16-bit
/// channels.
pub const SOUND_CAPS: &str = "audio/x-raw,format=S16LE,rate=48000,channels=2,layout=interleaved";
pub const LTC_CAPS: &str = "audio/x-raw,format=S16LE,rate=48000,channels=1,layout=interleaved";

const BLOCK: usize = SIZE / 4;
/// This is the index of the last of a picture's 16 blocks. That block is painted white only in the second
/// field, so it shows which field a deinterlaced picture came from.
const FIELD_BLOCK: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Picture {
    /// This is the number of the file or camera that the picture comes from, from 0 to 3.
    pub clip: u16,
    /// This is the picture's position in its clip, from 0 to 511.
    pub index: u16,
    pub is_second_field: bool,
}

/// Adds a 4-bit checksum above the 11 bits of data. The checksum of zero is not zero, so an all-black
/// picture never passes for a painted picture.
fn with_check(bits: u16) -> u16 {
    bits | ((bits ^ bits >> 4 ^ bits >> 8 ^ 5) & 15) << 11
}

/// Returns an I420 picture whose black and white blocks encode `clip` and `index`.
pub fn picture(clip: u16, index: u16, is_interlaced: bool) -> Vec<u8> {
    let bits = with_check(clip << 9 | index);
    let mut bytes = vec![128; SIZE * SIZE * 3 / 2];
    for (row, pixels) in bytes[..SIZE * SIZE].chunks_mut(SIZE).enumerate() {
        for (column, pixels) in pixels.chunks_mut(BLOCK).enumerate() {
            let is_white = match row / BLOCK * 4 + column {
                FIELD_BLOCK => is_interlaced && row % 2 == 1,
                block => bits >> block & 1 == 1,
            };
            pixels.fill(if is_white { 220 } else { 30 });
        }
    }
    bytes
}

/// Reads a picture's number from its pixels. Returns `None` if the checksum is wrong, which means that the
/// picture was never painted, or that a decoder has corrupted it.
pub fn read_picture(buffer: &gst::BufferRef, info: &gst_video::VideoInfo) -> Option<Picture> {
    let frame = gst_video::VideoFrameRef::from_buffer_ref_readable(buffer, info).ok()?;
    let (luma, stride) = (frame.plane_data(0).ok()?, frame.plane_stride()[0] as usize);
    let (width, height) = (frame.width() as usize, frame.height() as usize);
    let is_white = |block: usize| {
        let row = (block / 4 * 2 + 1) * height / 8;
        let column = (block % 4 * 2 + 1) * width / 8;
        luma[row * stride + column] > 125
    };
    let bits: u16 = (0..FIELD_BLOCK)
        .map(|block| u16::from(is_white(block)) << block)
        .sum();
    if with_check(bits & 0x7FF) != bits {
        return None;
    }
    Some(Picture {
        clip: bits >> 9 & 3,
        index: bits & 511,
        is_second_field: is_white(FIELD_BLOCK),
    })
}

pub fn sound(samples: std::ops::Range<i64>) -> Vec<u8> {
    samples
        .flat_map(|number| (number as u32).to_le_bytes())
        .collect()
}

/// Returns the numbers of the samples in a buffer.
pub fn read_sound(buffer: &gst::BufferRef) -> Option<std::ops::Range<i64>> {
    let bytes = buffer.map_readable().ok()?;
    let first = i64::from(u32::from_le_bytes(*bytes.first_chunk()?));
    Some(first..first + bytes.len() as i64 / 4)
}

pub fn samples_in(bytes: &[u8]) -> Vec<i16> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|pair| i16::from_le_bytes(*pair))
        .collect()
}

pub fn bytes_of(samples: &[i16]) -> Vec<u8> {
    samples
        .iter()
        .flat_map(|sample| sample.to_le_bytes())
        .collect()
}
