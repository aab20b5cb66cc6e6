//! Reads AIFF and FLAC files. These formats have no timecode field, but their audio may be LTC.

use anyhow::Result;

use super::Container;
use crate::bytes::{big_endian, interval};
use crate::input::Input;
use crate::scan::{Scan, Sound};
use crate::sound::{Audio, CodedAudio, Encoding, PcmFormat, coded};

pub struct Aiff;
pub struct Flac;

impl Container for Aiff {
    fn name(&self) -> &'static str {
        "AIFF"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["aif", "aiff", "aifc"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(b"FORM") && matches!(head.get(8..12), Some(b"AIFF" | b"AIFC"))
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        let (mut position, mut audio, mut samples) = (12, None, None);
        while let Some((&kind, rest)) = input.at(position, 32)?.split_first_chunk::<4>()
            && let Some(size) = big_endian(rest, 0, 4)
        {
            let (body, end) = (&rest[4..], position + 8 + size);
            match &kind {
                b"COMM" => audio = common(&body[..body.len().min(size as usize)], scan),
                b"SSND" => {
                    samples = big_endian(body, 0, 4).map(|skipped| position + 16 + skipped..end)
                }
                _ => {}
            }
            if let Some((audio, samples)) = audio.as_ref().zip(samples.clone()) {
                let mut sound = Sound::new(0);
                sound.push_range(audio, input, samples.clone(), None, scan)?;
                scan.account.is_cut_short = !input.reaches(samples.end)?;
                return sound.finish(scan);
            }
            position = end + size % 2;
        }
        scan.account.is_cut_short = true;
        Ok(())
    }
}

fn common(body: &[u8], scan: &mut Scan<'_>) -> Option<Audio> {
    // The sample rate is an 80-bit float, whose exponent is biased by 16383.
    let shift = (16_383 + 63_u64).checked_sub(big_endian(body, 8, 2)?)?;
    let sample_rate = u32::try_from(big_endian(body, 10, 8)?.checked_shr(shift as u32)?).ok()?;
    scan.account.sample_rate = Some(sample_rate);
    scan.account.duration = Some(interval(big_endian(body, 2, 4)?, sample_rate.into()));
    let (channels, bits) = (
        big_endian(body, 0, 2)? as usize,
        big_endian(body, 6, 2)? as usize,
    );
    let format = |width: usize| PcmFormat::integer(sample_rate, channels, width).big_endian(true);
    Some(Audio::Pcm(match body.get(18..22).unwrap_or(b"NONE") {
        b"NONE" | b"twos" => format(bits.div_ceil(8)),
        b"sowt" => format(bits.div_ceil(8)).big_endian(false),
        b"fl32" | b"FL32" => format(4).encoded(Encoding::Float),
        b"fl64" | b"FL64" => format(8).encoded(Encoding::Float),
        other => return Some(Audio::Unknown(other.escape_ascii().to_string())),
    }))
}

impl Container for Flac {
    fn name(&self) -> &'static str {
        "FLAC"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["flac"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(b"fLaC")
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        if let Some(information) = big_endian(&input.head, 18, 8) {
            scan.account.sample_rate = Some((information >> 44) as u32);
            scan.account.duration =
                Some(interval(information & ((1 << 36) - 1), information >> 44));
        }
        let mut sound = Sound::new(0);
        sound.push_range(
            &Audio::Coded(CodedAudio::of(coded::FLAC)),
            input,
            0..u64::MAX,
            None,
            scan,
        )?;
        sound.finish(scan)
    }
}
