//! Reads Sony's `NonRealTimeMeta` XML and time zone box, and reads and changes its `rtmd` samples.

use std::path::Path;

use memchr::memmem;
use uac_timecode::{CodeWord, Label, UtcOffset};

use super::{avchd, st331, xml};
use crate::account::ClockReading;
use crate::bytes::big_endian;
use crate::input::Input;

pub const LONGEST_XML: usize = 1 << 20;
/// The timecode is at this offset in an `rtmd` sample. Its five bytes are the hours, the minutes, the
/// seconds, the drop-frame flag and the frames, all in binary.
const RTMD_TIMECODE: usize = 13;

/// Returns the creation date from the `NonRealTimeMeta` XML, which may lie anywhere in `bytes`.
pub fn xml_date(bytes: &[u8]) -> Option<ClockReading> {
    let document = &bytes[memmem::find(bytes, b"<NonRealTimeMeta")?..];
    let document = &document[..document.len().min(LONGEST_XML)];
    ClockReading::parse(&xml::text(document, "CreationDate", "value")?)
}

/// Returns the creation date from a clip's sidecar file, such as `C0001M01.XML` beside `C0001.MP4`.
pub fn sidecar_date(clip: &Path) -> Option<ClockReading> {
    let mut name = clip.file_stem()?.to_owned();
    name.push("M01.XML");
    let path = Some(clip.with_file_name(name)).filter(|path| path.is_file())?;
    xml_date(Input::open(&path).ok()?.at(0, LONGEST_XML).ok()?)
}

/// Reads the UTC offset from a `uuid` box whose contents start with `USMT`.
pub fn zone(contents: &[u8]) -> Option<UtcOffset> {
    let mut items = contents
        .strip_prefix(b"USMT")?
        .get(16..)?
        .strip_prefix(b"MTDT")?
        .get(2..)?;
    while big_endian(items, 2, 4)? != 0x0B {
        items = items.get(big_endian(items, 0, 2)?.max(10) as usize..)?;
    }
    UtcOffset::from_seconds(i32::from(big_endian(items, 10, 2)? as i16) * 60).ok()
}

/// Says whether the sample's header is long enough to hold timecode. A sample starts with the length of
/// its header.
fn has_timecode(sample: &[u8]) -> bool {
    big_endian(sample, 0, 2)
        .is_some_and(|length| (RTMD_TIMECODE + 5..256).contains(&(length as usize)))
}

pub fn rtmd_word(sample: &[u8]) -> Option<CodeWord> {
    has_timecode(sample).then_some(())?;
    let &[
        hours @ ..24,
        minutes @ ..60,
        seconds @ ..60,
        drop,
        frames @ ..40,
    ] = sample.get(RTMD_TIMECODE..)?.first_chunk()?
    else {
        return None;
    };
    let mut address = [frames, seconds, minutes, hours].map(|value| value / 10 * 16 + value % 10);
    address[0] |= u8::from(drop != 0) << 6;
    Some(st331::camera_word(address, [0; 4]))
}

pub fn set_rtmd_label(sample: &mut [u8], label: Label) {
    let (label, rate) = (label.held(), label.rate());
    let frames = (label.frames() / u16::from(rate.multiplier())) as u8;
    if has_timecode(sample)
        && let Some(timecode) = sample.get_mut(RTMD_TIMECODE..RTMD_TIMECODE + 5)
    {
        timecode.copy_from_slice(&[
            label.hours(),
            label.minutes(),
            label.seconds(),
            rate.is_drop_frame().into(),
            frames,
        ]);
    }
}

pub fn rtmd_date(sample: &[u8]) -> Option<ClockReading> {
    const KEY: u64 = 0x060E;
    const GROUP: u64 = 0x8300;
    const DATE: u64 = 0xE304;
    let mut items = sample.get(big_endian(sample, 0, 2)? as usize..)?;
    loop {
        items = items.get(
            match big_endian(items, 0, 2)? {
                DATE => return avchd::clock(items.get(4..12)?),
                KEY => 16,
                GROUP => 4,
                _ => 4 + big_endian(items, 2, 2)? as usize,
            }..,
        )?;
    }
}
