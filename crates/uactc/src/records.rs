//! What the commands print. The keys are public interface.

use anyhow::Result;
use serde_json::{Map, Number, Value, json};
use uac_timecode::{BinaryGroups, CodeWord, Frame, Interval, Label, LeapTable, LocalOffset};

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

    /// With the same keys, for plain timecode.
    pub fn of_label(label: Label) -> Self {
        let unknown =
            ["frame", "ptp", "utc", "date", "utc_offset", "dst"].map(|key| (key, Value::Null));
        let known = [
            ("media_index", json!(label.index().0)),
            ("timecode", json!(label.to_string())),
            ("rate", json!(label.rate().to_string())),
            ("uac", json!(false)),
            ("binary_groups", json!("00000000")),
        ];
        Self::new(
            format!("{label}  with no date, and so no instant"),
            unknown.into_iter().chain(known),
        )
    }
}

pub fn zone_text(local: LocalOffset) -> impl std::fmt::Display {
    std::fmt::from_fn(move |f| write!(f, "{}{}", local.offset, if local.dst { " DST" } else { "" }))
}

/// A value's text, or null.
pub fn text(value: Option<impl ToString>) -> Value {
    json!(value.map(|value| value.to_string()))
}

/// Seconds as an exact number, or null.
pub fn seconds(interval: Option<Interval>) -> Value {
    json!(interval.and_then(|interval| interval.to_string().parse::<Number>().ok()))
}
