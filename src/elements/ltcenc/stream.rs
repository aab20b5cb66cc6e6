//! Turns the timecode in ANC into unbroken audio, with silence where there is no timecode.

use uac_timecode::{CodeWord, Interval, Label, LeapTable, ltc};

use super::CAT;
use super::imp::Settings;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::{clock_time, interval, segment_of};
use crate::base::{bad_setting, properties};
use crate::caps::anc::AncFormat;
use crate::caps::audio::{self, AudioFormat};
use crate::meta::reader::TimecodeReader;

const USUAL_SAMPLE_RATE: i32 = 48_000;
/// If an LTC word's timestamp is within this distance of the end of the previous word, the word is written
/// directly after the previous word, with no silence between them.
const JITTER: Interval = Interval::from_millis(8);
/// If the timestamps leap by more than this, the audio gets a discontinuity instead of silence.
const LONGEST_SILENCE: Interval = Interval::from_millis(10_000);
/// An LTC word may be lengthened or shortened, so that the audio keeps in step with the timestamps of
/// the input. The change is at most the word's length divided by this number.
const SLEW: i64 = 1000;

pub struct LtcWriter {
    peak: i32,
    corrects_polarity: bool,
    reader: TimecodeReader,
    anc: AncFormat,
    audio: Option<(gst::Caps, AudioFormat, ltc::Encoder)>,
    /// The audio has been written up to this time. The flag is true if a word ends there, and
    /// false if silence does.
    written: Option<(Interval, bool)>,
}

impl LtcWriter {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let rate = properties::parse_rate(&settings.rate)?;
        Ok(Self {
            peak: audio::peak(settings.level),
            corrects_polarity: settings.polarity_correction,
            reader: TimecodeReader::new(LeapTable::built_in(), rate, None),
            anc: AncFormat::default(),
            audio: None,
            written: None,
        })
    }

    /// Writes silence up to `time`, and then the word if there is one. Nothing is written if the audio
    /// has already passed `time` by more than [`JITTER`].
    fn write(&mut self, time: Interval, word: Option<(CodeWord, Label)>, out: &mut Outbox<'_>) {
        let Some((_, format, encoder)) = &mut self.audio else {
            return;
        };
        let written = self
            .written
            .filter(|(end, _)| (time - *end).abs() <= LONGEST_SILENCE);
        let (end, is_in_run) = written.unwrap_or_else(|| {
            gst::debug!(
                CAT,
                obj = out.element,
                "the audio starts afresh at {time} s"
            );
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
                gst::log!(CAT, obj = out.element, "{label} from {start} s to {end} s");
                out.stats.count(Counter::Frames);
                (end, true)
            }
            None if lead > JITTER => {
                encoder.silence(time, &mut samples);
                (time, false)
            }
            // The audio already covers this time. Either the buffer is a later part of a frame that has
            // been written, or the timestamps have gone back.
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
        out.buffer(buffer);
    }

    fn silence(&mut self, from: Interval, length: Interval, out: &mut Outbox<'_>) {
        if self.written.is_none()
            && let Some((.., encoder)) = &mut self.audio
        {
            encoder.seek(from);
            self.written = Some((from, false));
        }
        self.write(from + length.min(LONGEST_SILENCE), None, out);
    }
}

impl Stream for LtcWriter {
    fn caps(
        &mut self,
        caps: &gst::CapsRef,
        mut allowed: gst::Caps,
        out: &mut Outbox<'_>,
    ) -> Outcome {
        self.anc = AncFormat::from_caps(caps).unwrap_or_default();
        self.reader.frames.set_caps(caps);
        let is_allowed = |(sent, ..): &(gst::Caps, _, _)| allowed.can_intersect(sent);
        if self.audio.as_ref().is_some_and(is_allowed) {
            return Ok(());
        }
        allowed.truncate();
        if let Some(structure) = allowed.make_mut().structure_mut(0) {
            structure.fixate_field_nearest_int("rate", USUAL_SAMPLE_RATE);
            structure.fixate();
        }
        let format = AudioFormat::from_caps(&allowed)?;
        self.written = None;
        self.audio = Some((
            allowed.clone(),
            format,
            ltc::Encoder::new(format.rate, self.peak).map_err(bad_setting)?,
        ));
        out.caps(&allowed);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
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
            gst::EventView::Segment(segment) => {
                self.reader.start_segment(segment_of(segment).as_ref());
                self.written = None;
            }
            gst::EventView::FlushStop(_) => self.written = None,
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let found = self.reader.read(&buffer, out);
        let Some(time) = found.timestamp else {
            return Ok(());
        };
        match found.sighting.zip(found.reading) {
            Some((sighting, reading)) if reading.label.sub_frame() == 0 => {
                self.write(time, Some((sighting.word, reading.label)), out)
            }
            // Silence is written only at the end of a frame, because a later buffer of the frame may
            // still bring its timecode.
            _ if self.anc.ends_unit(&buffer) => {
                let length = self.anc.video.frame_duration().or(buffer.duration());
                self.silence(time, length.map(interval).unwrap_or_default(), out);
            }
            _ => {}
        }
        Ok(())
    }
}
