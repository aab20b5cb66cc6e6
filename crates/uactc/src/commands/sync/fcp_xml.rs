//! The timeline as Final Cut Pro 7 XML. Positions count whole frames of the sequence.

use anyhow::Result;
use uac_timecode::{Interval, Label, Rate};

use super::MARK;
use super::groups::Source;
use super::timeline::Timeline;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn rate_of(rate: Rate) -> String {
    let is_ntsc = if rate.is_fractional() {
        "TRUE"
    } else {
        "FALSE"
    };
    format!(
        "<rate><timebase>{}</timebase><ntsc>{is_ntsc}</ntsc></rate>",
        rate.nominal()
    )
}

fn timecode(label: Label) -> String {
    let (label, format) = (
        label.held(),
        if label.rate().is_drop_frame() {
            "DF"
        } else {
            "NDF"
        },
    );
    format!(
        "<timecode>{}<string>{label}</string><frame>{}</frame><displayformat>{format}</displayformat></timecode>",
        rate_of(label.rate()),
        label.index()
    )
}

fn track(number: usize, source: &Source<'_>, start: Interval, rate: Rate) -> String {
    let label = source.label.unwrap_or(Label::from_count(
        rate.whole_frames(source.since_midnight),
        rate,
    ));
    let (start, frames) = (
        rate.nearest_frames(start),
        rate.nearest_frames(source.duration).max(1),
    );
    let (name, kind) = (
        escaped(&source.name()),
        if source.is_sound() { "audio" } else { "video" },
    );
    format!(
        r#"<track><clipitem id="clip-{number}"><name>{name}</name><duration>{frames}</duration>{}
 <start>{start}</start><end>{}</end><in>0</in><out>{frames}</out>
 <file id="file-{number}"><name>{name}</name><pathurl>file://localhost{}</pathurl>{}
  <duration>{}</duration>{}<media><{kind}/></media></file>
</clipitem></track>
"#,
        rate_of(rate),
        start + frames,
        source.url_path(),
        rate_of(label.rate()),
        label.rate().nearest_frames(source.duration).max(1),
        timecode(label),
    )
}

pub fn write(timeline: &Timeline<'_>) -> Result<String> {
    let tracks = |is_sound: bool| -> String {
        let own = timeline
            .tracks
            .iter()
            .enumerate()
            .filter(|(_, (source, _))| source.is_sound() == is_sound);
        own.map(|(number, (source, start))| track(number, source, *start, timeline.rate))
            .collect()
    };
    Ok(format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE xmeml>
<xmeml version="4"><sequence id="sequence"><name>{MARK}</name><duration>{}</duration>{rate}{}
<media><video><format><samplecharacteristics>{rate}</samplecharacteristics></format>
{}</video><audio>
{}</audio></media></sequence></xmeml>
"#,
        timeline.rate.nearest_frames(timeline.length),
        timecode(Label::from_count(0, timeline.rate)),
        tracks(false),
        tracks(true),
        rate = rate_of(timeline.rate),
    ))
}
