//! Finds the rows of a raw picture that hold VITC, and reads and writes their samples in any common pixel format.

use gst_video::{VideoColorRange, VideoFormat, VideoFrameRef, VideoInfo, prelude::*};

/// Returns caps that list the supported pixel formats. In each of these formats, a sample is either a
/// whole byte or a little-endian bit field.
pub fn caps() -> gst::Caps {
    use VideoFormat::*;
    let yuv = [
        I420, Yv12, Y42b, Y444, Y41b, Nv12, Nv21, Nv16, Nv24, Uyvy, Yuy2, Yvyu, Ayuv, Gray8,
    ];
    let deep = [
        V210, I42010le, I42210le, Y44410le, I42012le, I42212le, Y44412le, P01010le,
    ];
    let rgb = [
        Bgrx, Bgra, Rgbx, Rgba, Xrgb, Argb, Xbgr, Abgr, Rgb, Bgr, Gbr,
    ];
    let formats = yuv.into_iter().chain(deep).chain(rgb);
    gst_video::VideoCapsBuilder::new()
        .format_list(formats)
        .build()
}

/// Returns the rows of the picture that carry VITC. The standard puts VITC on lines 14 and 16 of 525-line
/// video, and on lines 19 and 21 of 625-line video. Only a picture that includes the vertical blanking has
/// those lines. In any other picture, the top rows are used.
pub fn vitc_rows(height: u32) -> Vec<u32> {
    let (first_line, vitc_line) = match height {
        512 => (7, 14),
        525 => (1, 14),
        608 => (7, 19),
        625 => (1, 19),
        _ => return (0..(height / 90).max(8).next_multiple_of(2).min(height)).collect(),
    };
    [0, 1, 4, 5]
        .map(|row| 2 * (vitc_line - first_line) + row)
        .into()
}

/// This says where one sample lies within its row.
struct Sample {
    bytes: std::ops::Range<usize>,
    shift: u32,
    depth: u32,
}

impl Sample {
    fn at(info: &VideoInfo, component: usize, x: usize) -> Self {
        let format = info.format_info();
        if info.format() == VideoFormat::V210 {
            // v210 packs three samples into each 32-bit word, in the order U Y V Y.
            let place = [2 * x + 1, 4 * x, 4 * x + 2][component];
            let start = place / 3 * 4;
            return Self {
                bytes: start..start + 4,
                shift: 10 * (place % 3) as u32,
                depth: 10,
            };
        }
        let (shift, depth) = (format.shift()[component], format.depth()[component]);
        let start =
            format.poffset()[component] as usize + x * format.pixel_stride()[component] as usize;
        Self {
            bytes: start..start + depth.div_ceil(8) as usize,
            shift,
            depth,
        }
    }

    fn word(&self, row: &[u8]) -> Option<u32> {
        let bytes = row.get(self.bytes.clone())?;
        Some(
            bytes
                .iter()
                .rev()
                .fold(0, |word, byte| word << 8 | u32::from(*byte)),
        )
    }

    fn get(&self, row: &[u8]) -> Option<u8> {
        Some((self.word(row)? >> (self.shift + self.depth - 8)) as u8)
    }

    fn set(&self, row: &mut [u8], value: u8) -> Option<()> {
        let others = self.word(row)? & !(((1 << self.depth) - 1) << self.shift);
        let word = others | u32::from(value) << (self.shift + self.depth - 8);
        row[self.bytes.clone()].copy_from_slice(&word.to_le_bytes()[..self.bytes.len()]);
        Some(())
    }
}

/// Returns the plane that holds a component, and the byte offset in that plane at which a row of the picture starts.
fn row_start<T>(frame: &VideoFrameRef<T>, component: usize, row: u32) -> Option<(u32, usize)> {
    let format = frame.format_info();
    let plane = format.plane()[component];
    let stride = usize::try_from(frame.plane_stride()[plane as usize]).ok()?;
    Some((plane, stride * (row >> format.h_sub()[component]) as usize))
}

/// Replaces `levels` with a row's luma, in eight bits. For an RGB picture, the green component is read instead.
pub fn read_row(
    frame: &VideoFrameRef<&gst::BufferRef>,
    row: u32,
    levels: &mut Vec<u8>,
) -> Option<()> {
    let component = usize::from(frame.info().is_rgb());
    let (plane, start) = row_start(frame, component, row)?;
    let bytes = frame.plane_data(plane).ok()?.get(start..)?;
    levels.clear();
    let samples = (0..frame.width() as usize).map(|x| Sample::at(frame.info(), component, x));
    levels.extend(samples.map_while(|sample| sample.get(bytes)));
    Some(())
}

/// Fills a row with greys. A level of 0 is black, and 255 is VITC's white, which is 80 % of the picture's white.
pub fn write_row(
    frame: &mut VideoFrameRef<&mut gst::BufferRef>,
    row: u32,
    levels: &[u8],
) -> Option<()> {
    const NO_COLOUR: u8 = 0x80;
    const OPAQUE: u8 = 0xFF;
    let info = frame.info().clone();
    let (black, white) = match info.colorimetry().range() {
        VideoColorRange::Range0_255 => (0, 0xCD),
        _ => (0x10, 0xC0),
    };
    for component in 0..info.n_components() as usize {
        let (plane, start) = row_start(frame, component, row)?;
        let bytes = frame.plane_data_mut(plane).ok()?.get_mut(start..)?;
        let step = 1 << info.format_info().w_sub()[component];
        for (x, level) in levels.iter().step_by(step).enumerate() {
            let value = match component {
                3 => OPAQUE,
                1 | 2 if !info.is_rgb() => NO_COLOUR,
                _ => (black + (white - black) * u32::from(*level) / 255) as u8,
            };
            Sample::at(&info, component, x).set(bytes, value)?;
        }
    }
    Some(())
}
