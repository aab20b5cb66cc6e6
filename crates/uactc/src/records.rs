//! What the commands print. The keys are public interface.

use anyhow::Result;
use serde_json::{Map, Value, json};
use uac_timecode::{BinaryGroups, CodeWord, Frame, LeapTable, LocalOffset};

pub struct Record {
    /// For people.
    pub text: String,
    /// For `--json` and `--csv`.
    pub fields: Map<String, Value>,
}

impl Record {
    pub fn new(text: String, fields: impl IntoIterator<Item = (&'static str, Value)>) -> Self {
        let named = |(key, value): (&str, Value)| (key.into(), value);
        let fields = fields.into_iter().map(named).collect();
        Self { text, fields }
    }

    pub fn of_frame(frame: &Frame, leaps: &LeapTable) -> Result<Self> {
        let (number, day, local, label) = (frame.number, frame.day, frame.local, frame.label);
        let (ptp, utc) = (frame.start(), leaps.utc(frame.start()));
        let groups = CodeWord::for_frame(frame, BinaryGroups::default())?.binary_groups();
        let zone = zone_text(local);
        Ok(Self::new(
            format!("{day} {label} {zone}  starts {utc}  ptp:{ptp}  frame {number}"),
            [
                ("frame", json!(number.0)),
                ("ptp", json!(ptp.to_string())),
                ("utc", json!(utc.to_string())),
                ("date", json!(day.to_string())),
                ("utc_offset", json!(local.offset.seconds())),
                ("dst", json!(local.dst)),
                ("media_index", json!(frame.index.0)),
                ("timecode", json!(label.to_string())),
                ("rate", json!(label.rate().to_string())),
                ("uac", json!(frame.uac)),
                ("binary_groups", json!(format!("{groups:08X}"))),
            ],
        ))
    }
}

pub fn zone_text(local: LocalOffset) -> impl std::fmt::Display {
    std::fmt::from_fn(move |f| write!(f, "{}{}", local.offset, if local.dst { " DST" } else { "" }))
}

/// A value's text, or null.
pub fn text(value: Option<impl ToString>) -> Value {
    json!(value.map(|value| value.to_string()))
}
