//! A start as the user writes it: the stamper's `start-time`, and `uactc stamp --start`.

use std::str::FromStr;

use uac_timecode::{Error, Moment, UtcTime};

use crate::host;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StartTime {
    At(Moment),
    Now,
    /// The container's creation time.
    Tag,
    /// Its digits, read in the labels' zone: what many cameras mean.
    TagLocal,
}

/// A container's creation time.
#[derive(Clone, Copy, Debug)]
pub struct CreationTime {
    pub utc: UtcTime,
    /// What it shows, held as if that were UTC.
    pub digits: UtcTime,
}

/// An instant, a date and a label, or `now`.
pub fn parse_instant(text: &str) -> Result<Moment, Error> {
    match text.trim().eq_ignore_ascii_case("now") {
        true => Ok(host::now().into()),
        false => text.parse(),
    }
}

impl FromStr for StartTime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(match text.trim().to_ascii_lowercase().as_str() {
            "now" => Self::Now,
            "tag" => Self::Tag,
            "tag-local" => Self::TagLocal,
            _ => Self::At(text.parse()?),
        })
    }
}

impl StartTime {
    pub fn is_tag(&self) -> bool {
        matches!(self, Self::Tag | Self::TagLocal)
    }

    /// `None` if it needs a creation time, and there is none.
    pub fn moment(&self, created: Option<CreationTime>) -> Option<Moment> {
        Some(match self {
            Self::At(moment) => moment.clone(),
            Self::Now => host::now().into(),
            Self::Tag => created?.utc.into(),
            Self::TagLocal => Moment::wall_clock(created?.digits),
        })
    }
}
