//! This crate implements UTC-aligned SMPTE timecode, following the ST 12-4 draft of January 2024.
//!
//! A label is a pure function of time: the same instant, rate and zone give the same 64 bits on
//! any machine, and the bits give back the instant. This crate holds that arithmetic and the wire
//! formats. It reads no clock and no file, and uses no floating point.
//!
//! This example writes the code words of three frames, and reads an instant back from them:
//!
//! ```
//! use uac_timecode::{CodeWord, LeapTable, Reader, Sighting, Timeline, UtcTime, Zone};
//!
//! let (leaps, zone): (_, Zone) = (LeapTable::built_in(), "+01:00".parse()?);
//! let mut timeline = Timeline::new("25".parse()?, zone, leaps.clone());
//! let mut reader = Reader::new(leaps.clone());
//! let mut reading = None;
//! for (seconds, text) in [("0", "19:00:00Z"), ("0.04", "19:00:00.04Z"), ("0.08", "19:00:00.08Z")] {
//!     let instant: UtcTime = format!("2026-12-20T{text}").parse()?;
//!     let word = CodeWord::for_instant(instant, &mut timeline)?;
//!     // One word holds either the date or the offset, so the reader needs several.
//!     reading = reader.read(Sighting::new(word, Some(seconds.parse()?), None))?;
//! }
//! let reading = reading.unwrap();
//! assert_eq!(reading.label.to_string(), "20:00:00:02");
//! assert_eq!(leaps.utc(reading.start().unwrap()), "2026-12-20T19:00:00.08Z".parse()?);
//! # Ok::<(), uac_timecode::Error>(())
//! ```
//!
//! # Which type is which
//!
//! | Type | Is | Converts to and from |
//! |---|---|---|
//! | [`UtcTime`] | A UTC date and time, which may be in second 60 | Text, `SystemTime`, [`jiff::Timestamp`] |
//! | [`PtpTime`] | An instant without leap seconds, from which frames are counted | [`UtcTime`], by a [`LeapTable`] |
//! | [`Moment`] | A time as someone wrote it, which may still need a zone or a rate | From text |
//! | [`Interval`] | The signed distance between two instants | `Duration`, [`jiff::SignedDuration`] |
//! | [`Day`] | A date | Text, [`jiff::civil::Date`] |
//! | [`TimecodeDay`] | Where one date's labels begin and end | |
//! | [`UtcOffset`] | An offset from UTC | Text, [`jiff::tz::Offset`] |
//! | [`LocalOffset`] | An offset from UTC, and whether it includes daylight saving time | |
//! | [`Zone`] | The rule that gives each instant its offset | From an offset as text, or a [`jiff::tz::TimeZone`] |
//! | [`Rate`] | Frames a second, and whether the labels are drop-frame | Text. Print it with `{:#}` to keep non-drop |
//! | [`Label`] | Hours, minutes, seconds and frames, at the full rate | Text |
//! | [`Address`] | The digits in a code word, which count at no more than 30 a second | |
//! | [`CodeWord`] | The 64 bits that are sent | |
//! | [`Frame`] | Everything that the writer knows of a frame: its number, date, offset and label | |
//! | [`Reading`] | What a [`Reader`] has learnt about a frame from the words so far | |
//! | [`FrameRecord`] | A label and its word with a [`Dating`], so that one frame alone gives its instant | Bytes for SEI and files |
//! | [`Dating`] | The date, the offset and TAI - UTC in a `FrameRecord` | |
//!
//! # How the parts fit
//!
//! When timecode is written, the data passes through the folders in the order of this table, from `ptp` to
//! `carrier`. The `reader` folder does the reverse.
//!
//! | Folder | Holds | Start at |
//! |---|---|---|
//! | `ptp` | What a grandmaster says of its time | [`ptp::Message`] |
//! | `time` | Instants, leap seconds, dates and zones | [`PtpTime`], [`LeapTable`], [`Zone`] |
//! | `rate` | From an instant to a frame number | [`Rate`] |
//! | `count` | From a frame number to a date and a label | [`Timeline`], [`Label`] |
//! | `word` | From a date and a label to the 64 bits | [`CodeWord`] |
//! | `carrier` | The bits in ANC, audio and files | [`AtcPacket`], [`ltc`], [`h26x`], [`mp4`] |
//! | `reader` | From received words to dates and instants | [`Reader`] |
//!
//! # Limits
//!
//! The crate does not support dates before 1972, when UTC and TAI did not differ by whole seconds. It
//! also does not support dates after 2149-06-06, or UTC offsets that are not a multiple of 15 minutes,
//! because the formats cannot hold them.

#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

mod carrier;
mod count;
mod digits;
mod error;
pub mod ptp;
mod rate;
mod reader;
mod time;
mod word;

pub use carrier::{
    AncPacket, AtcPacket, AtcType, AtcTypes, Dating, Field, FrameRecord, Raster, h26x, ltc, mp4,
    mxf, rfc8331, st2038, ts, vitc,
};
pub use count::{DailyJam, Frame, Jam, Label, MediaIndex, Moment, TimecodeDay, Timeline};
pub use error::{Error, ErrorKind};
pub use jiff;
pub use rate::{BaseRate, FrameNumber, Rate, RateFinder, measure_rate};
pub use reader::{Reader, Reading, Sighting};
pub use time::{
    Day, Interval, LeapSecond, LeapTable, LocalOffset, PtpTime, Ticks, UtcOffset, UtcTime, Zone,
};
pub use word::{Address, ApplicationData, BinaryGroups, BindingCode, CodeWord, Multiplex};
