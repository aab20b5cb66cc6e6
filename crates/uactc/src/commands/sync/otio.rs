//! Writes the timeline as OpenTimelineIO. In that format, a clip has no position of its own, so a gap is put
//! before each clip to move it into place. A clip's `source_range` begins at the recording's start timecode.

use anyhow::Result;
use serde_json::{Number, Value, json};
use uac_timecode::Interval;

use super::TIMELINE_NAME;
use super::replacing::SEAL;
use super::timeline::{Timeline, count};

/// Returns `dividend / divisor` as a decimal number. A program that reads the result will parse it into
/// a floating-point number, and the result has enough digits to fill that number's precision.
fn decimal(dividend: i64, divisor: u32) -> Result<Number> {
    const SCALE: i128 = 10_i128.pow(18);
    let scaled = i128::from(dividend) * SCALE / i128::from(divisor);
    let fraction = format!("{:018}", scaled % SCALE);
    Ok(format!("{}.{:0<1}", scaled / SCALE, fraction.trim_end_matches('0')).parse()?)
}

/// Converts an interval to a `RationalTime`, which counts frames or samples at `rate`. The count is kept to
/// three decimal places, because a frame at one rate can start between two frames at another rate.
fn time(interval: Interval, rate: (u32, u32)) -> Result<Value> {
    let thousandths = count(interval, (rate.0.saturating_mul(1000), rate.1));
    Ok(
        json!({"OTIO_SCHEMA": "RationalTime.1", "rate": decimal(rate.0.into(), rate.1)?, "value": decimal(thousandths, 1000)?}),
    )
}

fn range(start: Interval, duration: Interval, rate: (u32, u32)) -> Result<Value> {
    Ok(
        json!({"OTIO_SCHEMA": "TimeRange.1", "start_time": time(start, rate)?, "duration": time(duration, rate)?}),
    )
}

pub fn write(timeline: &Timeline<'_>) -> Result<String> {
    let mut tracks = Vec::new();
    for (source, start) in &timeline.tracks {
        let rate = (source.account.sample_rate.map(|rate| (rate, 1)))
            .unwrap_or(source.rate().unwrap_or(timeline.rate).fraction());
        let (whole, name) = (
            range(source.media_start(), source.duration, rate)?,
            source.name(),
        );
        let gap =
            json!({"OTIO_SCHEMA": "Gap.1", "source_range": range(Interval::ZERO, *start, rate)?});
        let media = json!({"OTIO_SCHEMA": "ExternalReference.1", "target_url": format!("file://{}", source.url_path()), "available_range": whole});
        let clip = json!({"OTIO_SCHEMA": "Clip.1", "name": name, "source_range": whole, "media_reference": media});
        let children: Vec<Value> = (*start > Interval::ZERO)
            .then_some(gap)
            .into_iter()
            .chain([clip])
            .collect();
        for (kind, is_present) in [("Video", !source.is_sound()), ("Audio", source.has_sound())] {
            if is_present {
                let track = json!({"OTIO_SCHEMA": "Track.1", "kind": kind, "name": name, "children": children});
                // Each track is serialised as soon as it is built, because the JSON text takes far less
                // memory than the `Value` does.
                tracks.push(serde_json::to_string_pretty(&track)?);
            }
        }
    }
    Ok(format!(
        r#"{{
"OTIO_SCHEMA": "Timeline.1", "name": "{TIMELINE_NAME}", "metadata": {{"uactc": "{SEAL}"}},
"tracks": {{"OTIO_SCHEMA": "Stack.1", "children": [
{}
]}}}}
"#,
        tracks.join(",\n")
    ))
}
