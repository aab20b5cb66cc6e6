//! Turns audio into ATC_LTC packets, and sends gap events where there is no LTC.

use uac_timecode::{AtcPacket, AtcType, Interval, Rate, ltc};

use super::CAT;
use super::imp::Settings;
use super::listening::{Listening, TimedWords};
use crate::base::bad_setting;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::{clock_time, interval};
use crate::caps::anc::{self, Alignment};
use crate::caps::audio::AudioFormat;
use crate::meta::anc_stream::AncUnit;

const ATC_LTC_LINE: u16 = 10;

#[derive(Default)]
pub struct LtcReader {
    channel: usize,
    format: Option<AudioFormat>,
    alignment: Alignment,
    listening: Option<Listening>,
    announced: Option<Option<Rate>>,
    /// The output has been sent up to this timestamp, as either LTC words or gap events. The next gap event
    /// starts here.
    covered: Option<Interval>,
    last_word_at: Option<Interval>,
    samples: Vec<i16>,
}

impl LtcReader {
    pub fn new(settings: &Settings) -> Self {
        Self {
            channel: settings.channel as usize,
            ..Self::default()
        }
    }

    fn announce(&mut self, rate: Option<Rate>, out: &mut Outbox<'_>) {
        if self.announced.replace(rate) != Some(rate) {
            let caps = anc::caps(self.alignment, rate.map(Rate::fraction), None);
            out.caps(&caps);
        }
    }

    fn send(&mut self, heard: TimedWords, out: &mut Outbox<'_>) {
        for _ in 0..heard.dropped {
            out.trouble(
                Counter::BadTimecodes,
                "an LTC word is dropped, because the words around it do not confirm it",
            );
        }
        for word in heard.words {
            self.announce(Some(word.rate), out);
            let (start, length) = (word.start, word.rate.duration(1));
            let follows_a_gap = self
                .last_word_at
                .replace(start)
                .is_some_and(|last| word.rate.nearest_frames(start - last) > 1);
            if word.starts_run {
                gst::debug!(
                    CAT,
                    obj = out.element,
                    "LTC at {} begins at {start} s",
                    word.rate
                );
            }
            gst::log!(CAT, obj = out.element, "{:016X} at {start} s", word.word.0);
            let unit = AncUnit {
                packets: &[AtcPacket {
                    atc_type: AtcType::Ltc,
                    word: word.word,
                }
                .to_anc(ATC_LTC_LINE)],
                field: None,
                pts: Some(clock_time(start)),
                duration: Some(clock_time(length)),
                time: None,
                discont: word.starts_run || follows_a_gap,
            };
            unit.send(self.alignment, out, |_| ());
            out.stats.count(Counter::Frames);
            self.covered = Some(start + length);
        }
    }

    /// Sends a gap event from the end of the output so far up to `time`. The gap tells elements downstream
    /// that there is no LTC in that interval, so that they do not wait for any.
    fn send_gap(&mut self, time: Interval, out: &mut Outbox<'_>) {
        if let Some(from) = self.covered.filter(|covered| *covered < time) {
            let gap = gst::event::Gap::builder(clock_time(from)).duration(clock_time(time - from));
            out.event(gap.build());
            self.covered = Some(time);
        }
    }

    fn finish(&mut self, out: &mut Outbox<'_>) {
        if let Some(listening) = self.listening.take() {
            self.send(listening.finish(), out);
        }
    }
}

impl Stream for LtcReader {
    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        let format = AudioFormat::from_caps(caps)?;
        if self.channel >= format.channels {
            return Err(bad_setting(format_args!(
                "channel={} is not in this audio: choose one from 0 to {}",
                self.channel,
                format.channels - 1
            )));
        }
        if self.format.replace(format) != Some(format) {
            self.finish(out);
        }
        let (rate, alignment) = (self.announced.flatten(), Alignment::choose(&allowed));
        if std::mem::replace(&mut self.alignment, alignment) != alignment {
            self.announced = None;
        }
        self.announce(rate, out);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventType::*;
        match event.type_() {
            FlushStop => (self.listening, self.covered) = (None, None),
            Segment | SegmentDone | Gap | Eos => {
                self.finish(out);
                self.covered = None;
            }
            // Tag events are dropped, because they describe the audio and not the ANC stream.
            Tag => return Ok(()),
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let (Some(format), Ok(bytes)) = (self.format, buffer.map_readable()) else {
            return Ok(());
        };
        let pts = buffer.pts().map(interval);
        if buffer.flags().contains(gst::BufferFlags::DISCONT) {
            self.finish(out);
        }
        let start = pts.or(self.covered).unwrap_or_default();
        let listening = match &mut self.listening {
            Some(listening) => listening,
            None => self
                .listening
                .insert(Listening::new(format.rate, start).map_err(bad_setting)?),
        };
        format.read(&bytes, self.channel, &mut self.samples);
        let heard = listening.push(&self.samples, pts);
        let settled = listening.settled_until();
        self.covered.get_or_insert(start);
        self.send(heard, out);
        self.send_gap(settled, out);
        Ok(())
    }

    fn latency(&self) -> gst::ClockTime {
        clock_time(ltc::Receiver::LATENCY)
    }
}
