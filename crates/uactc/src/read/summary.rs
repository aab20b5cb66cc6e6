//! What one stream's timecode came to.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde_json::json;
use uac_timecode::rfc8331::Losses;
use uac_timecode::{Interval, Rate, Ticks};

use super::found::Found;
use super::plot::Trace;
use crate::records::{Record, text};

#[derive(Debug, Default)]
pub struct Summary {
    pub name: String,
    pub rate: Option<Rate>,
    pub is_interlaced: bool,
    pub timecodes: u64,
    /// RTP packets, if the stream is in RTP, and what went wrong with them.
    pub rtp: Option<(u64, Losses)>,
    /// Packets of the carrier that were cut short or made no sense.
    pub unreadable: u64,
    /// ANC packets that are whole, by DID and SDID.
    pub anc: BTreeMap<(u8, u8), u64>,
    pub bad_checksums: u64,
    pub bad_timecodes: u64,
    pub trace: Trace,
    /// The next label is from a sender that has started again.
    pub has_restarted: bool,
    /// The stream's own time, without its steps back and restarts.
    elapsed: Interval,
    jumps: u64,
    frozen: u64,
    first: Option<Found>,
    last: Option<Found>,
    /// When the last address first came.
    address_since: Option<Interval>,
    /// The least and the greatest of label minus RTP timestamp.
    error: Option<(Ticks, Ticks)>,
}

impl Summary {
    pub fn new(name: String) -> Self {
        Self {
            name,
            ..Self::default()
        }
    }

    /// Says what is wrong with a label, if it does not run on.
    pub fn add(&mut self, found: &Found) -> Option<&'static str> {
        self.timecodes += 1;
        if !found.is_main {
            return None;
        }
        self.rate = found
            .label
            .filter(|_| found.has_own_rate)
            .map(|label| label.rate())
            .or(self.rate);
        self.first.get_or_insert(*found);
        let last = self.last.replace(*found);
        let step = last
            .and_then(|last| Some(found.timestamp? - last.timestamp?))
            .unwrap_or_default();
        let has_stepped = std::mem::take(&mut self.has_restarted) || step < Interval::default();
        if !has_stepped {
            self.elapsed = self.elapsed + step;
        }
        let event = if self.is_frozen(found, last) {
            self.frozen += 1;
            Some("frozen")
        } else if last.is_some_and(|last| has_stepped || runs_on(&last, found) == Some(false)) {
            self.jumps += 1;
            Some("jump")
        } else {
            None
        };

        let error = (found.start().map(Ticks::from).zip(found.rtp_timestamp))
            .map(|(label, rtp)| label - label.nearest_with_low_bits(rtp.0, 32));
        if let Some(error) = error {
            self.error = Some(self.error.map_or((error, error), |(least, most)| {
                (least.min(error), most.max(error))
            }));
        }
        if found.timestamp.is_some() {
            self.trace
                .add(self.elapsed, error.map(Interval::from), event.is_some());
        }
        event
    }

    /// Whether the address has stood for longer than it should.
    fn is_frozen(&mut self, found: &Found, last: Option<Found>) -> bool {
        let is_same = last.is_some_and(|last| match found.address {
            Some(_) => last.address == found.address,
            None => last.label == found.label,
        });
        if !is_same {
            self.address_since = found.timestamp;
        }
        let has_overstayed = || {
            let rate = self.rate?;
            let frames = if found.address.is_some() {
                rate.multiplier().into()
            } else {
                1
            };
            Some(
                found.timestamp? - self.address_since? + quarter_frame(rate)
                    > rate.duration(frames),
            )
        };
        is_same && has_overstayed() == Some(true)
    }

    pub fn record(&self) -> Record {
        let losses = self.rtp.map(|(_, losses)| losses);
        let anc: BTreeMap<String, u64> = (self.anc.iter())
            .map(|((did, sdid), count)| (format!("{did:02X}/{sdid:02X}"), *count))
            .collect();
        let [least, most] = [
            self.error.map(|error| error.0),
            self.error.map(|error| error.1),
        ]
        .map(|error| error.map(Interval::from));
        let fields = [
            ("stream", json!(self.name)),
            ("rate", text(self.rate)),
            ("interlaced", json!(self.is_interlaced)),
            ("timecodes", json!(self.timecodes)),
            ("first", text(self.first.and_then(|found| found.label))),
            ("last", text(self.last.and_then(|found| found.label))),
            ("jumps", json!(self.jumps)),
            ("frozen", json!(self.frozen)),
            ("bad_timecodes", json!(self.bad_timecodes)),
            ("packets", json!(self.rtp.map(|(packets, _)| packets))),
            ("lost", json!(losses.map(|losses| losses.lost))),
            ("duplicates", json!(losses.map(|losses| losses.duplicates))),
            ("unreadable", json!(self.unreadable)),
            ("bad_checksums", json!(self.bad_checksums)),
            ("anc", json!(anc)),
            ("least_error_ns", json!(least.map(Interval::nanos))),
            ("greatest_error_ns", json!(most.map(Interval::nanos))),
        ];

        let scan = if self.is_interlaced {
            ", interlaced"
        } else {
            ""
        };
        let mut lines = self.rate.map_or(self.name.clone(), |rate| {
            format!("{} at {rate}{scan}", self.name)
        });
        let mut line = |label: &str, value: String| {
            write!(lines, "\n  {label:13}{value}").expect("a String takes any write")
        };
        line("timecodes", self.timecodes.to_string());
        if let Some((first, last)) = self.first.zip(self.last) {
            let dated = |found: Found| {
                found.day.map_or(found.digits().to_string(), |day| {
                    format!("{day} {}", found.digits())
                })
            };
            line("first", dated(first));
            line("last", dated(last));
            line(
                "faults",
                format!(
                    "{} jumps, {} frozen labels, {} impossible labels",
                    self.jumps, self.frozen, self.bad_timecodes
                ),
            );
        }
        if let Some((
            packets,
            Losses {
                lost, duplicates, ..
            },
        )) = self.rtp
        {
            line(
                "RTP packets",
                format!("{packets}: {lost} lost, {duplicates} duplicates"),
            );
        }
        if self.unreadable > 0 {
            line(
                "unreadable",
                format!("{} packets cut short or malformed", self.unreadable),
            );
        }
        if self.rtp.is_some() || !anc.is_empty() {
            let kinds: String = anc
                .iter()
                .map(|(id, count)| format!(", {count} of {id}"))
                .collect();
            line(
                "ANC packets",
                format!("{} bad checksums{kinds}", self.bad_checksums),
            );
        }
        if let Some((least, most)) = least.zip(most) {
            line("label - RTP", format!("{least} s to {most} s"));
        }
        Record::new(lines, fields)
    }
}

fn quarter_frame(rate: Rate) -> Interval {
    Interval::from_nanos(rate.duration(1).nanos() / 4)
}

/// Whether the labels lie as far apart as the timestamps, so that lost packets make no jump.
fn runs_on(earlier: &Found, later: &Found) -> Option<bool> {
    let (from, to) = (earlier.label?, later.label.filter(|_| later.has_own_rate)?);
    let frames = match earlier.frame.zip(later.frame) {
        Some((from, to)) => to - from,
        None => to.frames_since(from),
    };
    let Some((then, now)) = earlier.timestamp.zip(later.timestamp) else {
        return Some(frames == 1);
    };
    let rate = to.rate();
    Some(
        rate == from.rate()
            && (rate.duration(frames) - (now - then)).abs()
                < rate.duration(1) - quarter_frame(rate),
    )
}
