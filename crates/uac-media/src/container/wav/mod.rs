//! Reads and stamps WAV, RF64 and BW64 files. `chunks` finds the chunks, and `bext` and `ixml` read and
//! write the start time.

mod bext;
mod chunks;
mod info;
mod ixml;
mod speed;
mod stamping;

use anyhow::Result;
use chunks::{Chunk, LONGEST_CHUNK};
use speed::Speed;
use uac_timecode::{Interval, Label, Rate};

use super::Container;
use crate::account::{ClockReading, DateSource, FileRecord};
use crate::bytes::{NANOS_PER_SECOND, interval, little_endian};
use crate::input::Input;
use crate::listing::{Carrier, Track};
use crate::rules::tolerances::CONTAINER_ROUNDING;
use crate::scan::{Scan, Sound};
use crate::sound::{Audio, CodedAudio, Encoding, PcmFormat, coded};
use crate::stamping::in_place::Steps;
use crate::stamping::{Job, Stamper};

/// The chunk with this ID holds our `FileRecord`, followed by the origination date and time that `bext` had
/// before the first stamping. The chunk ends with a zero byte that makes its size even, because libsndfile
/// cannot skip a chunk of odd size in RF64.
const RECORD: [u8; 4] = *b"uact";

pub struct Wav;

impl Container for Wav {
    fn name(&self) -> &'static str {
        "WAV"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["wav", "bwf", "rf64"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        matches!(head.get(..4), Some(b"RIFF" | b"RF64" | b"BW64"))
            && head.get(8..12) == Some(b"WAVE")
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        let (mut header, mut sound, mut samples) = (Header::default(), Sound::new(0), None);
        let is_seekable = input.size().is_some();
        let mut chunks = chunks::Chunks::new(input);
        while let Some(chunk) = chunks.next(input)? {
            header.take(&chunk, input)?;
            if &chunk.id == b"data" && samples.is_none() {
                samples = Some(chunk.body.clone());
                if !is_seekable {
                    sound.push_range(
                        &audio(&header.format),
                        input,
                        chunk.body.clone(),
                        None,
                        scan,
                    )?;
                }
            }
            scan.account.is_cut_short |= chunk.has_size && !input.reaches(chunk.body.end)?;
        }
        scan.account.is_cut_short |= samples.is_none();
        let samples = samples.unwrap_or_default();
        let bytes = samples
            .end
            .min(input.size().unwrap_or(u64::MAX))
            .saturating_sub(samples.start);
        let bytes_a_second =
            little_endian(&header.format, 8, 4).filter(|rate| *rate > 0 && bytes < u64::MAX / 2);
        scan.account.duration = bytes_a_second.map(|rate| interval(bytes, rate));
        header.add_to(scan);
        scan.resolve_header()?;
        if is_seekable {
            sound.push_range(&audio(&header.format), input, samples, None, scan)?;
        }
        sound.finish(scan)
    }

    fn stamp(&self, job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        stamping::copy(job)
    }

    fn stamp_in_place(&self, job: &mut Job<'_>) -> Result<Steps> {
        stamping::in_place(job)
    }
}

/// Holds the first chunk of each kind that we read. The field for a missing chunk is empty.
#[derive(Default)]
struct Header {
    format: Vec<u8>,
    bext: Vec<u8>,
    ixml: Vec<u8>,
    xmp: Vec<u8>,
    tag: Option<String>,
    date: Option<String>,
    has_content_credentials: bool,
    record: Vec<u8>,
}

impl Header {
    fn take(&mut self, chunk: &Chunk, input: &mut Input) -> Result<()> {
        let own = match &chunk.id {
            b"fmt " => &mut self.format,
            b"bext" => &mut self.bext,
            b"iXML" => &mut self.ixml,
            b"_PMX" => &mut self.xmp,
            &RECORD => &mut self.record,
            b"LIST" => {
                let length = LONGEST_CHUNK.min((chunk.body.end - chunk.body.start) as usize);
                let list = input.at(chunk.body.start, length)?;
                self.tag = self.tag.take().or(info::value(list, b"ISMP"));
                self.date = self.date.take().or(info::value(list, b"ICRD"));
                return Ok(());
            }
            b"C2PA" => {
                self.has_content_credentials = true;
                return Ok(());
            }
            _ => return Ok(()),
        };
        if own.is_empty() {
            *own = input
                .whole(chunk.body.clone(), LONGEST_CHUNK, "metadata chunk")?
                .into();
        }
        Ok(())
    }

    fn sample_rate(&self) -> Option<u32> {
        Some(little_endian(&self.format, 4, 4)? as u32).filter(|rate| *rate > 0)
    }

    /// Returns the sample rate at which the start time, a count of samples since midnight, is to be read.
    /// This is normally the file's sample rate. A file whose speed is pulled up or down states a slightly
    /// different rate in iXML, which is then used. An iXML rate more than 5 % from the file's sample rate is
    /// ignored, because it is left over from before a sample rate conversion.
    fn count_rate(&self) -> Option<u32> {
        let sample_rate = self.sample_rate()?;
        let pulled = ixml::count_rate(&self.ixml)
            .filter(|own| own.abs_diff(sample_rate) <= sample_rate / 20);
        Some(pulled.unwrap_or(sample_rate))
    }

    /// Returns the start times that the `bext` and iXML chunks state. Each entry has the chunk's name, its
    /// count of samples since midnight, and the sample rate of that count.
    fn counts(&self) -> Vec<(&'static str, u64, u32)> {
        let Some(count_rate) = self.count_rate() else {
            return Vec::new();
        };
        let ixml_rate = ixml::count_rate(&self.ixml).unwrap_or(count_rate);
        match (bext::count(&self.bext), ixml::count(&self.ixml)) {
            // If the two counts are equal, assume that one program wrote both, at the sample rate that iXML
            // states.
            (Some(bext), Some(ixml)) if bext == ixml => vec![("bext", bext, ixml_rate)],
            (Some(bext), Some(ixml)) => {
                let apart = interval(bext, count_rate.into()) - interval(ixml, ixml_rate.into());
                let is_converted = count_rate != ixml_rate && apart.abs() < CONTAINER_ROUNDING;
                let mut counts = vec![("bext", bext, count_rate)];
                if !is_converted {
                    counts.push(("iXML", ixml, ixml_rate));
                }
                counts
            }
            (Some(bext), None) => vec![("bext", bext, count_rate)],
            (None, Some(ixml)) => vec![("iXML", ixml, ixml_rate)],
            (None, None) => Vec::new(),
        }
    }

    fn speed(&self) -> Option<Speed> {
        ixml::speed(&self.ixml).or_else(|| bext::speed(&self.bext))
    }

    /// Returns the `Speed` with which to convert between this file's samples and labels at `rate`. The speed
    /// is normally `rate` itself. The exception is a file that states "30 drop frame" (exactly 30 frames a
    /// second with drop-frame labels): if `rate` is the matching 29.97 drop frame, the file's own speed is
    /// returned.
    fn speed_for(&self, rate: Rate) -> Speed {
        self.speed()
            .filter(|own| own.is_pulled_up() && own.label_rate() == rate)
            .unwrap_or(Speed::of(rate))
    }

    /// Returns the origination date and time that `bext` had before the file was first stamped.
    fn first_origination(&self) -> Option<&[u8]> {
        let kept = self
            .record
            .get(FileRecord::BYTES..FileRecord::BYTES + bext::ORIGINATION.len());
        kept.or(self.bext.get(bext::ORIGINATION))
    }

    fn add_to(&self, scan: &mut Scan<'_>) {
        scan.set_record(FileRecord::parse(&self.record));
        let account = &mut scan.account;
        account.dates.add(
            DateSource::Bext,
            self.first_origination().and_then(bext::parse_origination),
        );
        // Use the date tag only if `bext` has no date. The recorder itself writes `bext`, whereas an editor
        // may have written the tag later.
        if account.dates.from(DateSource::Bext).is_none() {
            account.dates.add(
                DateSource::DateTag,
                self.date.as_deref().and_then(ClockReading::parse),
            );
        }
        (account.sample_rate, account.reel) = (self.sample_rate(), ixml::tape(&self.ixml));
        account.sound_tracks.push(audio(&self.format).track());
        account.has_content_credentials = self.has_content_credentials;

        let stated = self.speed().map(Speed::label_rate);
        // Prefer the rate in our `FileRecord`, unless it disagrees with the rate that the file states. The
        // record says whether 120 frames a second, for example, is 5 x 24 or 4 x 30, which iXML cannot say.
        let recorded = account.record.map(|record| record.first.label.rate());
        let rate = recorded
            .filter(|own| stated.is_none_or(|stated| stated.to_string() == own.to_string()))
            .or(stated);
        account.frame_rate = rate.map(Into::into);
        let rate = scan.listing.rate.or(rate);
        scan.account.frames = rate.and_then(|rate| scan.account.length_at(rate));
        if let Some(rate) = rate
            && self.speed_for(rate).is_pulled_up()
        {
            scan.listing.warn(format_args!("it says {} drop frame, whose labels run 0.1 % fast; its start is read as a label at {rate} drop frame", rate.nominal()));
        }
        for (name, count, count_rate) in self.counts() {
            scan.account
                .since_midnight
                .get_or_insert(interval(count, count_rate.into()));
            let Some(rate) = rate else { break };
            let (frames, lead) = frame_of(count, count_rate, self.speed_for(rate).frames);
            let own = scan.account.record.map(|record| record.first.label);
            let label =
                own.filter(|label| label.rate() == rate && u64::from(label.index().0) == frames);
            let duration = scan.account.duration.unwrap_or_default();
            let length = rate.whole_frames(duration + lead + rate.duration(1) - CONTAINER_ROUNDING);
            let runs = vec![(
                label.unwrap_or(Label::from_count(frames, rate)),
                length.max(1),
            )];
            scan.add_track(Track {
                lead,
                ..Track::new(name, Carrier::Bext, runs)
            });
        }
        if let Some(tag) = &self.tag {
            scan.add_tag("ISMP tag", tag);
        }
        scan.add_xmp(&self.xmp);
    }
}

/// Returns the audio format that a WAVEFORMATEX structure describes. Matroska and QuickTime also use this
/// structure.
pub fn audio(wave: &[u8]) -> Audio {
    let field = |at: usize| little_endian(wave, at, 2).unwrap_or(0) as usize;
    let (sample_rate, channels) = (little_endian(wave, 4, 4).unwrap_or(0) as u32, field(2));
    let format = PcmFormat::integer(sample_rate, channels, field(12) / channels.max(1));
    let companded = |media_type: &'static str| CodedAudio {
        sample_rate,
        channels: channels as u32,
        ..CodedAudio::of(media_type)
    };
    // WAVE_FORMAT_EXTENSIBLE has the real format tag at the start of its SubFormat GUID.
    match if field(0) == 0xFFFE {
        field(24)
    } else {
        field(0)
    } {
        1 => Audio::Pcm(format.unsigned_if_narrow()),
        3 => Audio::Pcm(format.encoded(Encoding::Float)),
        6 => Audio::Coded(companded(coded::A_LAW)),
        7 => Audio::Coded(companded(coded::MU_LAW)),
        0x50 | 0x55 => Audio::Coded(CodedAudio::of(coded::MPEG)),
        // Other formats go to GStreamer's WAV parser, behind a made-up header that claims about 2 GiB of
        // data.
        _ => Audio::Coded(CodedAudio {
            headers: vec![
                [
                    b"RIFF\xFF\xFF\xFF\x7FWAVE",
                    &chunks::encode(b"fmt ", wave)[..],
                    b"data\0\0\xFF\x7F",
                ]
                .concat(),
            ],
            ..CodedAudio::of("audio/x-wav")
        }),
    }
}

/// Returns a position in the audio, as a count of samples since the label 00:00:00:00. The position lies
/// `lead` after the start of frame number `frames`. The count measures real elapsed time, and is rounded
/// to the nearest sample that lies within that frame.
fn count_of(frames: u64, lead: Interval, count_rate: u32, rate: Rate) -> u64 {
    let (numerator, denominator) = (u128::from(rate.fraction().0), u128::from(rate.fraction().1));
    let scaled = |frames: u64| u128::from(frames) * denominator * u128::from(count_rate);
    let second = NANOS_PER_SECOND as u128;
    let exact =
        scaled(frames) * second + lead.nanos().max(0) as u128 * u128::from(count_rate) * numerator;
    let nearest = (exact + numerator * second / 2) / (numerator * second);
    nearest
        .min(scaled(frames + 1).div_ceil(numerator) - 1)
        .max(scaled(frames).div_ceil(numerator)) as u64
}

/// Returns the frame that contains sample `count`, and the sample's offset into that frame. An offset of
/// less than one sample comes from rounding, and is returned as zero.
fn frame_of(count: u64, count_rate: u32, rate: Rate) -> (u64, Interval) {
    let (numerator, denominator) = (u128::from(rate.fraction().0), u128::from(rate.fraction().1));
    let (scaled, frame) = (
        u128::from(count) * numerator,
        denominator * u128::from(count_rate),
    );
    let rest = Some(scaled % frame)
        .filter(|rest| *rest >= numerator)
        .unwrap_or(0);
    (
        (scaled / frame) as u64,
        interval(rest as i128, numerator as u64 * u64::from(count_rate)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hour_of_labels_is_real_samples() {
        for (rate, frames, samples) in [
            ("23.976", 86_400, 172_972_800),
            ("29.97ndf", 108_000, 172_972_800),
            ("29.97", 107_892, 172_799_828),
        ] {
            let rate = rate.parse().unwrap();
            assert_eq!(count_of(frames, Interval::ZERO, 48_000, rate), samples);
            assert_eq!(frame_of(samples, 48_000, rate), (frames, Interval::ZERO));
        }
    }
}
