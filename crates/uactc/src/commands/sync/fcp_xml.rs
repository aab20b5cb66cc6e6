//! Writes the timeline as Final Cut Pro 7 XML. Positions are counted in whole frames of the sequence.

use anyhow::Result;
use quick_xml::escape::partial_escape;
use uac_media::account::PictureSize;
use uac_timecode::{Interval, Label, Rate};

use super::TIMELINE_NAME;
use super::groups::Source;
use super::replacing::SEAL;
use super::timeline::Timeline;

/// A recording gets at most this many audio tracks, one for each channel. The limit is the channel count of
/// MADI.
const MOST_CHANNELS: u32 = 64;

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

fn size_of(size: Option<PictureSize>) -> String {
    size.map_or(String::new(), |size| {
        format!(
            "<width>{}</width><height>{}</height>",
            size.width, size.height
        )
    })
}

/// Holds one recording on the timeline. A recording has a clip item for its picture, and another for
/// each channel of sound.
struct Recording<'a> {
    number: usize,
    source: &'a Source<'a>,
    start: Interval,
    sequence_rate: Rate,
}

impl Recording<'_> {
    /// Returns the number of channels in all the recording's sound tracks. A track whose header does
    /// not state the number is counted as one channel.
    fn channels(&self) -> u32 {
        let tracks = self.source.account.sound_tracks.iter();
        let channels = tracks.fold(0_u32, |all, track| {
            all.saturating_add(track.channels.max(1))
        });
        channels
            .max(self.source.has_sound().into())
            .min(MOST_CHANNELS)
    }

    /// Returns the `id` of a clip item. `channel` is the number of an audio channel, counted from 1, or `None`
    /// for the picture.
    fn item_id(&self, channel: Option<u32>) -> String {
        match channel {
            Some(channel) => format!("clip-{}-{channel}", self.number),
            None => format!("clip-{}", self.number),
        }
    }

    fn items(&self) -> impl Iterator<Item = Option<u32>> {
        let picture = (!self.source.is_sound()).then_some(None);
        picture.into_iter().chain((1..=self.channels()).map(Some))
    }

    fn media(&self) -> String {
        let (account, mut media) = (self.source.account, String::new());
        if !self.source.is_sound() {
            media += &format!(
                "<video><samplecharacteristics>{}</samplecharacteristics></video>",
                size_of(account.picture_size)
            );
        }
        if self.source.has_sound() {
            media += "<audio>";
            if let Some(track) = account
                .sound_tracks
                .first()
                .filter(|track| track.sample_rate > 0)
            {
                media += &format!(
                    "<samplecharacteristics><samplerate>{}</samplerate></samplecharacteristics>",
                    track.sample_rate
                );
            }
            if account.sound_tracks.iter().all(|track| track.channels > 0) {
                media += &format!("<channelcount>{}</channelcount>", self.channels());
            }
            media += "</audio>";
        }
        media
    }

    fn file(&self) -> String {
        let (source, rate) = (self.source, self.sequence_rate);
        let label = source.label.unwrap_or(Label::from_count(
            rate.whole_frames(source.since_midnight),
            rate,
        ));
        format!(
            r#"<file id="file-{}"><name>{}</name><pathurl>file://localhost{}</pathurl>{}
<duration>{}</duration>{}<media>{}</media></file>"#,
            self.number,
            partial_escape(source.name()),
            source.url_path(),
            rate_of(label.rate()),
            label.rate().nearest_frames(source.duration).max(1),
            timecode(label),
            self.media()
        )
    }

    fn track(&self, channel: Option<u32>) -> String {
        let rate = self.sequence_rate;
        let (start, frames) = (
            rate.nearest_frames(self.start),
            rate.nearest_frames(self.source.duration).max(1),
        );
        // A recording has a clip item for its picture and for each audio channel. Only the first of them
        // holds the full `<file>` element, and the others refer to that element by its `id`.
        let mut rest = if self.items().next() == Some(channel) {
            self.file()
        } else {
            format!(r#"<file id="file-{}"/>"#, self.number)
        };
        if let Some(channel) = channel {
            rest += &format!(
                "<sourcetrack><mediatype>audio</mediatype><trackindex>{channel}</trackindex></sourcetrack>"
            );
        }
        // All the clip items of the recording are linked, so that its picture and sound move together in an
        // editor.
        if self.items().count() > 1 {
            for item in self.items() {
                rest += &format!(
                    "<link><linkclipref>{}</linkclipref></link>",
                    self.item_id(item)
                );
            }
        }
        format!(
            r#"<track><clipitem id="{}"><name>{}</name><duration>{frames}</duration>{}
<start>{start}</start><end>{}</end><in>0</in><out>{frames}</out>
{rest}
</clipitem></track>
"#,
            self.item_id(channel),
            partial_escape(self.source.name()),
            rate_of(rate),
            start + frames
        )
    }
}

pub fn write(timeline: &Timeline<'_>) -> Result<String> {
    let (mut video, mut audio) = (String::new(), String::new());
    for (number, &(source, start)) in timeline.tracks.iter().enumerate() {
        let recording = Recording {
            number,
            source,
            start,
            sequence_rate: timeline.rate,
        };
        for channel in recording.items() {
            let tracks = if channel.is_some() {
                &mut audio
            } else {
                &mut video
            };
            tracks.push_str(&recording.track(channel));
        }
    }
    let size = timeline
        .tracks
        .iter()
        .find_map(|(source, _)| source.account.picture_size);
    Ok(format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE xmeml>
<!-- {SEAL} -->
<xmeml version="4"><sequence id="sequence"><name>{TIMELINE_NAME}</name><duration>{}</duration>{rate}{}
<media><video><format><samplecharacteristics>{rate}{}</samplecharacteristics></format>
{video}</video><audio>
{audio}</audio></media></sequence></xmeml>
"#,
        timeline.rate.nearest_frames(timeline.length),
        timecode(Label::from_count(0, timeline.rate)),
        size_of(size),
        rate = rate_of(timeline.rate)
    ))
}
