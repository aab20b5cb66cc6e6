//! Reads FLV files, such as the recordings that RTMP servers make.

use anyhow::Result;
use memchr::memmem;
use uac_timecode::Interval;

use super::Container;
use crate::account::{ClockReading, SoundTrack};
use crate::bytes::{NANOS_PER_SECOND, big_endian, billionths, text};
use crate::codec::{self, LONGEST_PICTURE};
use crate::input::Input;
use crate::rules::frame_rate::FrameRate;
use crate::scan::{Scan, Sound, Video};
use crate::sound::{Audio, CodedAudio, PcmFormat, coded};

const AUDIO: u8 = 8;
const VIDEO: u8 = 9;
const SCRIPT: u8 = 18;
const HEADER_BYTES: usize = 11;

pub struct Flv;

impl Container for Flv {
    fn name(&self) -> &'static str {
        "FLV"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["flv"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(b"FLV\x01")
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        scan.count_frames_if_small(input);
        let mut tags = Tags {
            script: Vec::new(),
            video: None,
            sound: Sound::new(0),
            aac_config: Vec::new(),
        };
        let outcome = tags.read(input, scan);
        tags.video
            .as_mut()
            .map_or(Ok(()), |video| video.finish(scan))?;
        tags.sound.finish(scan).and(outcome)?;
        let stated = tags
            .number("duration")
            .filter(|nanos| *nanos > 0)
            .and_then(|nanos| nanos.try_into().ok());
        let account = &mut scan.account;
        account.duration = account.duration.or(stated.map(|end| {
            Interval::from_nanos(end)
                - account
                    .first_pts
                    .unwrap_or_default()
                    .min(Interval::from_millis(500))
        }));
        let size = tags
            .number("filesize")
            .map(|size| size / NANOS_PER_SECOND as u64);
        account.is_cut_short |= input
            .size()
            .zip(size)
            .is_some_and(|(size, stated)| size < stated);
        let length = account
            .frame_rate
            .zip(account.duration)
            .map(|(rate, duration)| rate.frames_in(duration) as u64);
        account.frames = account.frames.or(length);
        let created = tags
            .string("creation_time")
            .and_then(|text| ClockReading::parse(&text));
        account.dates.creation_time =
            created.map(|reading| reading.utc().unwrap_or(reading.digits));
        if let Some(timecode) = tags.string("timecode") {
            scan.add_tag("timecode tag", timecode);
        }
        Ok(())
    }
}

struct Tags {
    /// This is the body of the first script tag, which normally holds `onMetaData`.
    script: Vec<u8>,
    video: Option<Video>,
    sound: Sound,
    aac_config: Vec<u8>,
}

impl Tags {
    /// Finds a metadata property by its name and AMF type marker. Returns the rest of the script data, starting
    /// at the property's value.
    fn property(&self, name: &str, marker: u8) -> Option<&[u8]> {
        let key = [&[0, name.len() as u8], name.as_bytes(), &[marker]].concat();
        Some(&self.script[memmem::find(&self.script, &key)? + key.len()..])
    }

    fn string(&self, name: &str) -> Option<String> {
        let value = self.property(name, 2)?;
        value
            .get(2..2 + big_endian(value, 0, 2)? as usize)
            .map(text)
    }

    /// Returns the value of a numeric property, multiplied by 10^9.
    fn number(&self, name: &str) -> Option<u64> {
        billionths(f64::from_be_bytes(*self.property(name, 0)?.first_chunk()?))
    }

    fn read(&mut self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        // Each tag is preceded by four bytes that give the size of the previous tag.
        let mut position = big_endian(&input.head, 5, 4).unwrap_or(9) + 4;
        while scan.wants_more(position) {
            let header = input.at(position, HEADER_BYTES)?;
            let Some(
                &[
                    kind,
                    size_0,
                    size_1,
                    size_2,
                    time_1,
                    time_2,
                    time_3,
                    time_0,
                    ..,
                ],
            ) = header.first_chunk::<HEADER_BYTES>()
            else {
                scan.account.is_cut_short = !header.is_empty();
                break;
            };
            let size = u64::from(u32::from_be_bytes([0, size_0, size_1, size_2]));
            let time =
                Interval::from_millis(i32::from_be_bytes([time_0, time_1, time_2, time_3]).into());
            let start = position + HEADER_BYTES as u64;
            let body = input.whole(start..start + size, LONGEST_PICTURE, "tag")?;
            if (body.len() as u64) < size {
                scan.account.is_cut_short = true;
                break;
            }
            match kind {
                SCRIPT if self.script.is_empty() => self.script = body.into(),
                VIDEO => self.take_video(body, time, scan)?,
                AUDIO => self.take_audio(body, time, scan)?,
                _ => {}
            }
            position = start + size + 4;
        }
        Ok(())
    }

    fn take_video(&mut self, body: &[u8], dts: Interval, scan: &mut Scan<'_>) -> Result<()> {
        // An Enhanced RTMP tag has the packet type in its first byte, followed by the codec's FourCC.
        let (name, kind, rest): (&[u8], u8, &[u8]) = match body {
            [flags @ 0x80..=0xFF, rest @ ..] if rest.len() >= 4 => {
                (&rest[..4], flags & 0xF, &rest[4..])
            }
            [flags, kind, rest @ ..] if flags & 0xF == 7 => (b"avc1", *kind, rest),
            [flags, kind, rest @ ..] if flags & 0xF == 12 => (b"hvc1", *kind, rest),
            _ => (b"", 3, body),
        };
        let codec = codec::find(|names| names.has_sample_entry(name));
        let hint = self
            .number("framerate")
            .and_then(|rate| FrameRate::new((rate, NANOS_PER_SECOND as u64)));
        let video =
            (self.video).get_or_insert_with(|| Video::new("video", codec, true).with_hint(hint));
        let has_delay = codec.is_some() && (kind == 1 || body[0] < 0x80);
        let Some((delay, data)) = rest.split_at_checked(if has_delay { 3 } else { 0 }) else {
            return Ok(());
        };
        let delay = (crate::bytes::number(delay) as i32) << 8 >> 8;
        match kind {
            0 => video.configure(Some(data), scan),
            1 | 3 => _ = video.push(data, Some(dts + Interval::from_millis(delay.into())), scan)?,
            _ => {}
        }
        Ok(())
    }

    fn take_audio(&mut self, body: &[u8], time: Interval, scan: &mut Scan<'_>) -> Result<()> {
        scan.account.sound_tracks.resize(1, SoundTrack::default());
        let (audio, data) = match body {
            [0xA0..=0xAF, 0, config @ ..] => {
                self.aac_config = config.into();
                return Ok(());
            }
            [0xA0..=0xAF, _, data @ ..] => (
                Audio::Coded(CodedAudio {
                    codec_data: self.aac_config.clone(),
                    ..CodedAudio::of(coded::AAC)
                }),
                data,
            ),
            [0x20..=0x2F, data @ ..] => (Audio::Coded(CodedAudio::of(coded::MPEG)), data),
            [flags @ (..=0x0F | 0x30..=0x3F), data @ ..] => {
                let [channels, width] = [0, 1].map(|bit| 1 + usize::from(flags >> bit & 1));
                let format = PcmFormat::integer(44_100 >> (3 - (flags >> 2 & 3)), channels, width);
                (Audio::Pcm(format.unsigned_if_narrow()), data)
            }
            [flags, data @ ..] => (Audio::Unknown(format!("FLV's format {}", flags >> 4)), data),
            [] => return Ok(()),
        };
        self.sound.push(&audio, data, Some(time), scan)
    }
}
