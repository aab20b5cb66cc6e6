//! Reads audio from the PES packets of transport and program streams. The codec is recognised mainly by
//! the first bytes of the payload.

use anyhow::Result;
use uac_timecode::Interval;

use super::{Scan, Sound};
use crate::bytes::{big_endian, number};
use crate::sound::{Audio, CodedAudio, PcmFormat, coded};

/// Blu-ray gives its LPCM audio this stream type.
const LPCM: u8 = 0x80;

#[derive(Clone, Debug)]
enum Packing {
    Plain(Audio),
    BluRay,
    St302,
    Opus,
}

/// Reads one elementary stream. If the stream turns out to be audio, the audio is searched for LTC.
#[derive(Default)]
pub struct PesAudio(Option<(Packing, Sound)>);

fn recognise(stream_type: u8, payload: &[u8]) -> Option<Packing> {
    Some(Packing::Plain(Audio::Coded(CodedAudio::of(
        match *payload {
            _ if stream_type == LPCM => return Some(Packing::BluRay),
            [0xFF, 0xF0 | 0xF1 | 0xF8 | 0xF9, ..] => coded::ADTS,
            [0xFF, 0xE0..=0xFF, ..] if stream_type < 5 => coded::MPEG,
            [0x56, 0xE0..=0xFF, ..] => coded::LATM,
            [0x0B, 0x77, _, _, _, ..0x58, ..] => coded::AC3,
            [0x0B, 0x77, ..] => coded::EAC3,
            [0x7F, 0xFE, 0x80, 0x01, ..] => coded::DTS,
            [0x7F, 0xE0..=0xFF, ..] => return Some(Packing::Opus),
            _ if st302(payload).is_some() && stream_type == 6 => return Some(Packing::St302),
            _ => return None,
        },
    ))))
}

impl PesAudio {
    /// Takes the payload of a PES packet. `tracks` is the number of streams that have been recognised as audio
    /// so far. This call adds one to `tracks` when it first recognises this stream as audio.
    pub fn push(
        &mut self,
        stream_type: u8,
        payload: &[u8],
        time: Option<Interval>,
        tracks: &mut usize,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        if self.0.is_none() {
            self.0 = recognise(stream_type, payload).map(|packing| (packing, Sound::new(*tracks)));
            *tracks += usize::from(self.0.is_some());
        }
        let Some((packing, sound)) = &mut self.0 else {
            return Ok(());
        };
        let mut pcm =
            |format: PcmFormat, bytes: &[u8]| sound.push(&Audio::Pcm(format), bytes, time, scan);
        match packing {
            Packing::BluRay => blu_ray(payload).map_or(Ok(()), |format| pcm(format, &payload[4..])),
            Packing::St302 => st302(payload).map_or(Ok(()), |(format, bits)| {
                pcm(format, &st302_samples(&payload[4..], bits))
            }),
            Packing::Plain(audio) => sound.push(audio, payload, time, scan),
            Packing::Opus => {
                let audio = Audio::Coded(CodedAudio {
                    sample_rate: 48_000,
                    channels: 2,
                    ..CodedAudio::of(coded::OPUS)
                });
                let mut time = time;
                opus_packets(payload)
                    .try_for_each(|packet| sound.push(&audio, packet, time.take(), scan))
            }
        }
    }

    pub fn finish(&mut self, scan: &mut Scan<'_>) -> Result<()> {
        self.0
            .as_mut()
            .map_or(Ok(()), |(_, sound)| sound.finish(scan))
    }
}

fn blu_ray(payload: &[u8]) -> Option<PcmFormat> {
    let &[_, _, layout, depth] = payload.first_chunk()?;
    // The table gives the number of channels stored for each channel layout. Blu-ray pads an odd number of
    // channels to an even number.
    let channels = *[0, 2, 0, 2, 4, 4, 4, 4, 6, 6, 8, 8].get(usize::from(layout >> 4))?;
    let sample_rate = *[0, 48_000, 0, 0, 96_000, 192_000].get(usize::from(layout & 0xF))?;
    Some(
        PcmFormat::integer(sample_rate, channels, if depth >> 6 == 1 { 2 } else { 3 })
            .big_endian(true),
    )
}

/// Reads an ST 302 header. Returns the format of the output of [`st302_samples`], and the number of bits
/// in each sample of the payload.
fn st302(payload: &[u8]) -> Option<(PcmFormat, usize)> {
    let header = big_endian(payload, 0, 4)
        .filter(|header| (header >> 16) as usize + 4 == payload.len())? as usize;
    Some((
        PcmFormat::integer(48_000, 2 + 2 * (header >> 14 & 3), 2),
        *[16, 20, 24].get(header >> 4 & 3)?,
    ))
}

/// Unpacks ST 302 audio to 16-bit samples. The samples are packed in pairs, with the lowest bit first,
/// and each sample is followed by four bits of AES3 status.
fn st302_samples(bytes: &[u8], bits: usize) -> Vec<u8> {
    let top_bits = |pair: &[u8]| {
        let in_order = number(pair).reverse_bits() >> (64 - 8 * pair.len());
        [bits - 16, 2 * bits - 12].map(|shift| ((in_order >> shift) as u16).to_le_bytes())
    };
    bytes
        .chunks_exact(bits / 4 + 1)
        .flat_map(top_bits)
        .flatten()
        .collect()
}

/// Splits a payload into Opus packets. Each packet comes after a header that holds flags, the packet's
/// size, and any trim values.
fn opus_packets(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (&[0x7F, flags], after) = rest.split_first_chunk()? else {
            return None;
        };
        let full = after.iter().position(|byte| *byte != 0xFF)?;
        let trims = 2 * (flags & 0x18).count_ones() as usize;
        let packet;
        (packet, rest) = after
            .get(full + 1 + trims..)?
            .split_at_checked(255 * full + usize::from(after[full]))?;
        Some(packet)
    })
}
