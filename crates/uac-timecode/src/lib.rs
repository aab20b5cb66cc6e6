//! UTC-aligned SMPTE timecode, after the ST 12-4 draft of January 2024.
//!
//! A label is a pure function of time: the same instant, rate and zone give the same 64 bits on
//! any machine, and the bits give back the instant. This crate holds that arithmetic and the wire
//! formats. It reads no clock and no file, and uses no floating point.
//!
//! ```
//! use uac_timecode::{BinaryGroups, CodeWord, LeapTable, PtpTime, Timeline, Zone};
//!
//! let mut timeline = Timeline::new("29.97".parse()?, Zone::UTC, LeapTable::built_in());
//! let frame = timeline.frame_at(PtpTime::from_nanos(1_797_811_237_000_000_000))?;
//! assert_eq!(frame.day.to_string(), "2026-12-20");
//! assert_eq!(frame.label.to_string(), "23:59:60;01");
//!
//! let word = CodeWord::for_frame(&frame, BinaryGroups::default())?;
//! assert_eq!(word.binary_groups() >> 16 & 0xFF, 0x0F); // 30/1.001, UAC flag set
//! # Ok::<(), uac_timecode::Error>(())
//! ```
//!
//! # How the parts fit
//!
//! Writing timecode goes down this table as far as a carrier, and the reader leads back up.
//!
//! | Folder | Holds | Start at |
//! |---|---|---|
//! | `ptp` | What a grandmaster says of its time | [`ptp::Message`] |
//! | `time` | Instants, leap seconds, dates and zones | [`PtpTime`], [`LeapTable`], [`Zone`] |
//! | `rate` | From an instant to a frame number | [`Rate`] |
//! | `count` | From a frame number to a date and a label | [`Timeline`], [`Label`] |
//! | `word` | From those to the 64 bits | [`CodeWord`] |
//! | `carrier` | The bits in ANC, audio and files | [`AtcPacket`], [`ltc`], [`h26x`], [`mp4`] |
//! | `reader` | From received words to dates and instants | [`Reader`] |
//!
//! # Limits
//!
//! Not supported: dates before 1972 or after 2149-06-06, and UTC offsets that are no multiple of
//! 15 minutes. The formats cannot hold them.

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
pub use rate::{BaseRate, FrameNumber, Rate, RateFinder, measure_rate};
pub use reader::{Reader, Reading, Sighting};
pub use time::{
    Day, Interval, LeapSecond, LeapTable, LocalOffset, PtpTime, Ticks, UtcOffset, UtcTime, Zone,
};
pub use word::{Address, ApplicationData, BinaryGroups, BindingCode, CodeWord, Multiplex};
