//! Formats a stream's summary, as text for people and as fields for `--json` and `--csv`.

use std::collections::BTreeMap;

use serde_json::json;
use uac_media::listing::{CaptureClock, Delays, Found, Summary};
use uac_timecode::Interval;

use super::row::digits;
use crate::records::{Record, text};

pub fn record(summary: &Summary, file: &str, clock: Option<CaptureClock>) -> Record {
    let arrivals = summary.arrivals.by(clock);
    let (clock, delays) = arrivals.unzip();
    let other_leg = summary.other_leg.as_ref();
    let losses = summary.rtp.map(|(_, losses)| losses);
    let anc: BTreeMap<String, u64> = (summary.anc.iter())
        .map(|((did, sdid), count)| (format!("{did:02X}/{sdid:02X}"), *count))
        .collect();
    let (least, most) = summary.error.unzip();
    let (least, most) = (least.map(Interval::from), most.map(Interval::from));
    let (first, last) = (summary.first, summary.faults.last);
    let fields = [
        ("stream", json!(summary.name)),
        ("rate", text(summary.rate)),
        ("interlaced", json!(summary.is_interlaced)),
        ("timecodes", json!(summary.timecodes)),
        ("first", text(first.and_then(|found| found.label))),
        ("last", text(last.and_then(|found| found.label))),
        ("jumps", json!(summary.breaks)),
        ("frozen", json!(summary.frozen)),
        ("bad_timecodes", json!(summary.bad_timecodes)),
        ("packets", json!(summary.rtp.map(|(packets, _)| packets))),
        ("lost", json!(losses.map(|losses| losses.lost))),
        ("duplicates", json!(losses.map(|losses| losses.duplicates))),
        ("unreadable", json!(summary.unreadable)),
        ("bad_checksums", json!(summary.bad_checksums)),
        ("anc", json!(anc)),
        ("least_error_ns", json!(least.map(Interval::nanos))),
        ("greatest_error_ns", json!(most.map(Interval::nanos))),
        ("file", json!(file)),
        (
            "capture_clock",
            json!(clock.map(|clock| name_of(clock).to_lowercase())),
        ),
        (
            "least_arrival_ns",
            json!(delays.map(|delays| delays.least.nanos())),
        ),
        (
            "greatest_arrival_ns",
            json!(delays.map(|delays| delays.greatest.nanos())),
        ),
        ("in_window", json!(delays.map(|delays| delays.in_window))),
        ("other_leg", json!(other_leg.map(|leg| &leg.name))),
        (
            "only_by_other_leg",
            json!(other_leg.map(|leg| leg.packets_of_its_own)),
        ),
        ("lost_by_both", json!(other_leg.map(|leg| leg.lost_by_both))),
    ];

    Record::new(lines(summary, &anc, arrivals).join("\n  "), fields).with_label_rate(summary.rate)
}

fn name_of(clock: CaptureClock) -> &'static str {
    match clock {
        CaptureClock::Tai => "TAI",
        CaptureClock::Utc => "UTC",
    }
}

fn lines(
    summary: &Summary,
    anc: &BTreeMap<String, u64>,
    arrivals: Option<(CaptureClock, Delays)>,
) -> Vec<String> {
    let mut lines = vec![match (summary.rate, summary.is_interlaced) {
        (None, _) => summary.name.clone(),
        (Some(rate), false) => format!("{} at {rate}", summary.name),
        (Some(rate), true) => format!("{} at {rate}, interlaced", summary.name),
    }];
    let mut line = |label: &str, value: String| lines.push(format!("{label:13}{value}"));
    line("timecodes", summary.timecodes.to_string());
    if let Some((first, last)) = summary.first.zip(summary.faults.last) {
        let date = |found: Found| found.day.map_or(String::new(), |day| format!("{day} "));
        line("first", format!("{}{}", date(first), digits(&first)));
        line("last", format!("{}{}", date(last), digits(&last)));
        let (breaks, frozen, bad) = (summary.breaks, summary.frozen, summary.bad_timecodes);
        let faults = format!("{breaks} jumps, {frozen} frozen labels, {bad} impossible labels");
        line("faults", faults);
    }
    if let Some((packets, losses)) = summary.rtp {
        let losses = format!("{} lost, {} duplicates", losses.lost, losses.duplicates);
        line("RTP packets", format!("{packets}: {losses}"));
    }
    if let count @ 1.. = summary.unreadable {
        line(
            "unreadable",
            format!("{count} packets cut short or malformed"),
        );
    }
    if summary.rtp.is_some() || !anc.is_empty() {
        let kinds = anc.iter().map(|(id, count)| format!(", {count} of {id}"));
        let (bad, kinds) = (summary.bad_checksums, kinds.collect::<String>());
        line("ANC packets", format!("{bad} bad checksums{kinds}"));
    }
    if let Some((least, most)) = summary.error {
        let [least, most] = [least, most].map(Interval::from);
        line("label - RTP", format!("{least} s to {most} s"));
    }
    if let Some((
        clock,
        Delays {
            least,
            greatest,
            packets,
            in_window,
        },
    )) = arrivals
    {
        let (clock, permille) = (name_of(clock), in_window * 1000 / packets);
        line(
            "arrival",
            format!("{least} s to {greatest} s after RTP time, by a clock that reads {clock}"),
        );
        line(
            "in window",
            format!(
                "{in_window} of {packets} packets: {}.{} %",
                permille / 10,
                permille % 10
            ),
        );
    }
    if let Some(leg) = &summary.other_leg {
        let (other, made_up, lost) = (&leg.name, leg.packets_of_its_own, leg.lost_by_both);
        line(
            "ST 2022-7",
            format!("{other} has {made_up} packets that this leg lacks; {lost} lost by both"),
        );
    }
    lines
}
