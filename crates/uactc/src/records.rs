//! Defines the records that the commands print. Their keys are a public interface, because scripts read them.

use anyhow::Result;
use serde_json::{Map, Number, Value, json};
use uac_timecode::{BinaryGroups, CodeWord, Frame, Interval, Label, LeapTable, LocalOffset, Rate};

pub struct Record {
    /// This text is printed when neither `--json` nor `--csv` is given.
    pub text: String,
    /// The fields are printed when `--json` or `--csv` is given.
    pub fields: Map<String, Value>,
}

impl Record {
    pub fn new(text: String, fields: impl IntoIterator<Item = (&'static str, Value)>) -> Self {
        let named = |(key, value): (&str, Value)| (key.into(), value);
        let fields = fields.into_iter().map(named).collect();
        Self { text, fields }
    }

    /// Sets the field `label_rate`, and makes it the last field even if the record already had it. The field
    /// holds the rate in a form that `--rate` accepts.
    pub fn with_label_rate(mut self, rate: Option<Rate>) -> Self {
        self.fields.shift_remove("label_rate");
        self.fields.insert(
            "label_rate".into(),
            json!(rate.map(|rate| format!("{rate:#}"))),
        );
        self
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
        )
        .with_label_rate(Some(label.rate())))
    }

    /// Makes a record for a label that has no date. The record has the same keys as one from
    /// [`Self::of_frame`], except that it lacks `label_rate`. The values that need a date are null.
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

/// Returns the value as a JSON string, or null if there is no value.
pub fn text(value: Option<impl ToString>) -> Value {
    json!(value.map(|value| value.to_string()))
}

/// Returns the interval as an exact JSON number of seconds, or null if there is no interval.
pub fn seconds(interval: Option<Interval>) -> Value {
    json!(interval.and_then(|interval| interval.to_string().parse::<Number>().ok()))
}
