//! Formats one timecode, as text for people and as fields for `--json` and `--csv`.

use std::fmt;

use serde_json::{Value, json};
use uac_media::listing::{Carrier, Found};
use uac_timecode::{BindingCode, Label, LeapTable};

use crate::records::{Record, text, zone_text};

/// Formats the timecode's label. At high frame rates, several frames share one time address, which is the
/// hh:mm:ss:ff that is actually transmitted. The address is then shown after the label.
pub fn digits(found: &Found) -> impl fmt::Display {
    let (label, address, carrier) = (found.label, found.address, found.carrier);
    let (instant, is_locked) = (found.instant, found.uac);
    std::fmt::from_fn(move |f| match (label, address) {
        (Some(label), Some(address)) if label.rate().multiplier() > 1 => {
            write!(f, "{label} (address {address})")
        }
        (Some(label), _) => write!(f, "{label}"),
        (None, Some(address)) => write!(f, "address {address}"),
        (None, None) if carrier == Carrier::Misb => {
            f.write_str("time stamp")?;
            match instant {
                Some(instant) if is_locked => write!(f, " ptp:{instant}"),
                Some(instant) => write!(f, " ptp:{instant} (clock not locked)"),
                None => Ok(()),
            }
        }
        (None, None) => f.write_str("unreadable"),
    })
}

/// Says whether [`line()`] gives the same text for both timecodes.
pub fn reads_alike(one: &Found, other: &Found) -> bool {
    let word = |found: &Found| (found.label, found.address, found.binary_groups);
    let date = |found: &Found| (found.day, found.local, found.start(), found.dating);
    word(one) == word(other) && date(one) == date(other)
}

pub fn line(found: &Found, leaps: &LeapTable) -> impl fmt::Display {
    std::fmt::from_fn(move |f| {
        write!(f, "{}", digits(found))?;
        found
            .binary_groups
            .map_or(Ok(()), |bits| write!(f, "  user bits {bits:08X}"))?;
        found.day.map_or(Ok(()), |day| write!(f, "  {day}"))?;
        found
            .local
            .map_or(Ok(()), |local| write!(f, " {}", zone_text(local)))?;
        found
            .start()
            .map_or(Ok(()), |start| write!(f, "  starts {}", leaps.utc(start)))
    })
}

pub fn record(
    found: &Found,
    file: &str,
    stream: &str,
    event: Option<&str>,
    leaps: &LeapTable,
) -> Record {
    let label = found.label.filter(|_| found.has_own_rate);
    let (start, rate) = (found.start(), label.map(Label::rate));
    let utc = start.map(|start| leaps.utc(start));
    let unverified = start.map(|start| leaps.has_expired_at(start));
    let offset = found.local.map(|local| local.offset.seconds());
    let groups = found.binary_groups.map(|bits| format!("{bits:08X}"));
    let rtp_timestamp = found.rtp_timestamp.map(|ticks| ticks.0 as u32);
    let fields = [
        ("stream", json!(stream)),
        ("carrier", json!(found.carrier.name())),
        ("frame", json!(found.frame.map(|frame| frame.0))),
        ("ptp", text(start)),
        ("utc", text(utc)),
        ("date", text(found.day)),
        ("utc_offset", json!(offset)),
        ("dst", json!(found.local.map(|local| local.dst))),
        ("media_index", json!(label.map(|label| label.index().0))),
        ("timecode", text(found.label)),
        ("rate", text(rate)),
        ("uac", json!(found.uac)),
        ("binary_groups", json!(groups)),
        ("address", text(found.address)),
        ("time", text(found.timestamp)),
        ("rtp_timestamp", json!(rtp_timestamp)),
        ("line", json!(found.line)),
        ("event", json!(event)),
        ("unverified", json!(unverified)),
        ("file", json!(file)),
        ("binding_code", json!(found.binding.map(BindingCode::get))),
        ("seconds", Value::Null),
        ("age", Value::Null),
    ];
    Record::new(String::new(), fields).with_label_rate(rate)
}
