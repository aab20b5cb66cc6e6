use gst::glib;
use gst::prelude::*;
use uac_timecode::{CodeWord, Interval, Label, LeapTable, Reader, ltc};

use crate::element::anc::{self, Alignment};
use crate::element::audio::{self, AudioFormat};
use crate::element::decoder::Decoder;
use crate::element::outbox::{Item, Outbox};
use crate::element::stats::{Counter, Stats};
use crate::element::timestamps::{clock_time, interval};
use crate::element::video::VideoFormat;
use crate::element::worker::{Outcome, Values, Worker};
use crate::element::{bad_setting, properties};

const DEFAULT_LEVEL: f64 = -18.0;
const USUAL_SAMPLE_RATE: i32 = 48_000;
/// A word that is due this near to the end of the last one follows it without a break.
const JITTER: Interval = Interval::from_millis(8);
/// Timestamps that leap further are a discontinuity, not a gap to fill.
const LONGEST_SILENCE: Interval = Interval::from_millis(10_000);
/// A word is stretched by at most one part in this many, to follow its timestamps.
const SLEW: i64 = 1000;

pub struct Encoder {
    peak: i32,
    corrects_polarity: bool,
    decoder: Decoder,
    anc: VideoFormat,
    alignment: Alignment,
    audio: Option<(AudioFormat, ltc::Encoder)>,
    /// How far the audio has got, and whether a word ends there.
    written: Option<(Interval, bool)>,
    stats: Stats,
}

impl Encoder {
    /// Writes silence up to `time` and then the word, if that time has not passed.
    fn write(&mut self, time: Interval, word: Option<(CodeWord, Label)>, out: &mut Outbox) {
        let Some((format, encoder)) = &mut self.audio else {
            return;
        };
        let written = self
            .written
            .filter(|(end, _)| (time - *end).abs() <= LONGEST_SILENCE);
        let (end, is_in_run) = written.unwrap_or_else(|| {
            encoder.seek(time);
            (time, false)
        });
        let (pts, lead, mut samples) = (encoder.position(), time - end, Vec::new());
        self.written = Some(match word {
            Some((word, label)) if lead >= -JITTER => {
                let rate = label.rate();
                let start = if is_in_run && lead <= JITTER {
                    end
                } else {
                    time.max(end)
                };
                let length = rate.duration(rate.multiplier().into());
                let most = Interval::from_nanos(length.nanos() / SLEW);
                let end = start + length + (time - start).clamp(-most, most);
                encoder.word(
                    word.ltc_bytes(rate.base(), self.corrects_polarity),
                    start,
                    end,
                    &mut samples,
                );
                self.stats.count(Counter::Frames);
                (end, true)
            }
            None if lead > JITTER => {
                encoder.silence(time, &mut samples);
                (time, false)
            }
            // The rest of a frame, or timestamps that have gone back.
            _ => {
                self.written = written.map(|_| (end, is_in_run));
                return;
            }
        });
        let mut buffer = gst::Buffer::from_mut_slice(format.write(&samples));
        let writable = buffer.make_mut();
        writable.set_pts(clock_time(pts));
        writable.set_duration(clock_time(encoder.position() - pts));
        if written.is_none() {
            writable.set_flags(gst::BufferFlags::DISCONT);
        }
        out.push(Item::Buffer(buffer));
    }

    fn silence(&mut self, from: Interval, length: Interval, out: &mut Outbox) {
        if self.written.is_none()
            && let Some((_, encoder)) = &mut self.audio
        {
            encoder.seek(from);
            self.written = Some((from, false));
        }
        self.write(from + length.min(LONGEST_SILENCE), None, out);
    }
}

impl Worker for Encoder {
    const METADATA: [&str; 3] = [
        "LTC encoder",
        "Codec/Encoder/Metadata",
        "Turns the timecode in ancillary data into LTC audio",
    ];
    const COUNTERS: &[Counter] = &[Counter::Frames, Counter::BadPackets, Counter::BadTimecodes];

    fn template_caps() -> [gst::Caps; 2] {
        [anc::sink_caps(), audio::caps(1)]
    }

    fn properties() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecDouble::builder("level")
                .nick("Level")
                .blurb("The peak level, in dBFS")
                .minimum(-60.0)
                .maximum(0.0)
                .default_value(DEFAULT_LEVEL)
                .mutable_ready()
                .build(),
            glib::ParamSpecBoolean::builder("polarity-correction")
                .nick("Polarity correction")
                .blurb("Set the polarity bit so that every word starts with a rising edge")
                .mutable_ready()
                .build(),
            properties::text(
                "rate",
                "Rate",
                "The frame rate, where neither the timecode nor the caps give it",
                None,
            ),
        ]
    }

    fn start(values: &Values) -> Result<Self, gst::ErrorMessage> {
        let rate = properties::parse_rate(&values.get("rate"))?;
        Ok(Self {
            peak: audio::peak(values.get("level")),
            corrects_polarity: values.get("polarity-correction"),
            decoder: Decoder::new(Reader::new(LeapTable::built_in()), rate, None),
            anc: VideoFormat::default(),
            alignment: Alignment::default(),
            audio: None,
            written: None,
            stats: Stats::default(),
        })
    }

    fn stats(&self) -> &Stats {
        &self.stats
    }

    fn caps(&mut self, caps: &gst::CapsRef, mut allowed: gst::Caps, out: &mut Outbox) -> Outcome {
        (self.anc, self.alignment) = (VideoFormat::from_caps(caps), Alignment::of(caps));
        if self.audio.is_some() {
            return Ok(());
        }
        allowed.truncate();
        if let Some(structure) = allowed.make_mut().structure_mut(0) {
            structure.fixate_field_nearest_int("rate", USUAL_SAMPLE_RATE);
            structure.fixate();
        }
        let format = AudioFormat::from_caps(&allowed)?;
        self.audio = Some((
            format,
            ltc::Encoder::new(format.rate, self.peak).map_err(bad_setting)?,
        ));
        out.push(Item::Event(gst::event::Caps::new(&allowed)));
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox) -> Outcome {
        match event.view() {
            gst::EventView::Gap(gap) => {
                let (pts, duration) = gap.get();
                self.silence(
                    interval(pts),
                    duration.map(interval).unwrap_or_default(),
                    out,
                );
                return Ok(());
            }
            gst::EventView::Segment(_) | gst::EventView::FlushStop(_) => self.written = None,
            _ => {}
        }
        out.push(Item::Event(event));
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox) -> Outcome {
        let decoded = self
            .decoder
            .decode(&buffer, &self.anc, &mut self.stats, out);
        let Some(time) = decoded.timestamp else {
            return Ok(());
        };
        match decoded.sighting.zip(decoded.reading) {
            Some((sighting, reading)) if reading.label.sub_frame() == 0 => {
                self.write(time, Some((sighting.word, reading.label)), out)
            }
            // Unless the frame ends here, its timecode may be still to come.
            _ if self.anc.ends_unit(&buffer, self.alignment) => {
                let length = self.anc.frame_duration().or(buffer.duration());
                self.silence(time, length.map(interval).unwrap_or_default(), out);
            }
            _ => {}
        }
        Ok(())
    }
}
