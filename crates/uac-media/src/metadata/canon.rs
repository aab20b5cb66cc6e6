//! Reads the recording time and the UTC offset from the EXIF data that Canon's cameras put in a movie.

use memchr::memmem;
use uac_timecode::UtcOffset;

use crate::account::{ClockReading, DateSource, Dates};
use crate::bytes::{big_endian, little_endian, text};

const EXIF_DIRECTORY: u64 = 0x8769;
const DATE_TIME_ORIGINAL: u64 = 0x9003;
const OFFSET_TIME_ORIGINAL: u64 = 0x9011;
const MAKER_NOTE: u64 = 0x927C;
/// This tag marks the time zone entry in Canon's maker note. The entry holds a size, the UTC offset in
/// minutes, a city, and the minutes of daylight saving time.
const TIME_INFO: u64 = 0x35;

struct Tiff<'a>(&'a [u8]);

impl Tiff<'_> {
    fn number(&self, at: usize, width: usize) -> Option<u64> {
        match self.0.get(..2)? {
            b"II" => little_endian(self.0, at, width),
            b"MM" => big_endian(self.0, at, width),
            _ => None,
        }
    }

    /// Looks up `tag` in the TIFF directory that starts at byte `directory`, and returns the position of the
    /// data to which the tag's entry points.
    fn find(&self, directory: usize, tag: u64) -> Option<usize> {
        let mut entries =
            (0..self.number(directory, 2)? as usize).map(|entry| directory + 2 + 12 * entry);
        Some(self.number(
            entries.find(|entry| self.number(*entry, 2) == Some(tag))? + 8,
            4,
        )? as usize)
    }

    fn text(&self, directory: usize, tag: u64) -> Option<String> {
        self.0.get(self.find(directory, tag)?..).map(text)
    }

    fn zone(&self, maker_note: usize) -> Option<UtcOffset> {
        let at = self.find(maker_note, TIME_INFO)?;
        UtcOffset::from_seconds((self.number(at + 4, 4)? as i32).checked_mul(60)?).ok()
    }
}

/// Adds the recording time and the UTC offset in one of Canon's MP4 boxes to `dates`. `kind` is the box type:
/// `CNDA` holds a JPEG with all of the EXIF data, `CMT2` holds the EXIF directory alone, and `CMT3` holds the
/// maker note.
pub fn read(kind: &[u8; 4], contents: &[u8], dates: &mut Dates) -> Option<()> {
    let tiff = Tiff(match kind {
        b"CNDA" => &contents[memmem::find(contents, b"Exif\0\0")? + 6..],
        _ => contents,
    });
    let first = tiff.number(4, 4)? as usize;
    let (exif, maker_note) = match kind {
        b"CMT3" => (None, Some(first)),
        _ => {
            let exif = tiff.find(first, EXIF_DIRECTORY).unwrap_or(first);
            (Some(exif), tiff.find(exif, MAKER_NOTE))
        }
    };
    dates.stated_offset = dates
        .stated_offset
        .or(maker_note.and_then(|note| tiff.zone(note)));
    let (time, offset) = (
        tiff.text(exif?, DATE_TIME_ORIGINAL)?,
        tiff.text(exif?, OFFSET_TIME_ORIGINAL),
    );
    dates.add(
        DateSource::Exif,
        ClockReading::parse(&(time + &offset.unwrap_or_default())),
    );
    Some(())
}
