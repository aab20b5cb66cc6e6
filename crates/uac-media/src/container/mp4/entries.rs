//! Reads a track's codec and its configuration from the sample entries in `stsd`.

use uac_timecode::mp4::Track;

use super::boxes::{self, child};
use crate::account::PictureSize;
use crate::bytes::{NANOS_PER_SECOND, big_endian, billionths, text};
use crate::codec::mpeg2::Mpeg2;
use crate::codec::{self, Codec};
use crate::sound::{Audio, CodedAudio, Encoding, PcmFormat, coded};

/// `TABLE_HEADER` is the number of bytes before the first entry in `stsd`. `VIDEO_FIELDS` is the number of
/// bytes before the child boxes of a video entry. `TIMECODE_FIELDS` is the same for a timecode entry.
pub const TABLE_HEADER: usize = 8;
pub const VIDEO_FIELDS: usize = 78;
const TIMECODE_FIELDS: usize = 26;

fn nth(track: Track<'_>, entry: usize) -> Option<&[u8]> {
    let table = track.table(b"stsd")?.data.get(TABLE_HEADER..)?;
    Some(&table[boxes::children(table).nth(entry)?.1])
}

pub fn is_codec_data(kind: &[u8; 4]) -> bool {
    matches!(kind, b"avcC" | b"hvcC")
}

pub fn codec_data(track: Track<'_>, entry: usize) -> Option<&[u8]> {
    let inner = nth(track, entry)?.get(VIDEO_FIELDS..)?;
    Some(
        &inner[boxes::children(inner)
            .find(|(kind, _)| is_codec_data(kind))?
            .1],
    )
}

pub fn codec(track: Track<'_>) -> Option<&'static dyn Codec> {
    let described =
        || Some(decoder_config(child(nth(track, 0)?.get(VIDEO_FIELDS..)?, b"esds")?)?.0);
    match &track.format() {
        b"mp4v" => matches!(described()?, 0x60..=0x65 | 0x6A).then_some(&Mpeg2),
        format => codec::find(|names| names.has_sample_entry(format)),
    }
}

pub fn picture_size(track: Track<'_>) -> Option<PictureSize> {
    let entry = nth(track, 0)?;
    PictureSize::new(big_endian(entry, 24, 2)?, big_endian(entry, 26, 2)?)
}

/// Returns the reel name, which a timecode track keeps in the `name` box of its sample entry.
pub fn reel(track: Track<'_>) -> Option<String> {
    let name = child(nth(track, 0)?.get(TIMECODE_FIELDS..)?, b"name")?;
    Some(text(name.get(4..4 + big_endian(name, 0, 2)? as usize)?)).filter(|name| !name.is_empty())
}

/// Returns the object type and the decoder-specific data from an `esds` box.
fn decoder_config(esds: &[u8]) -> Option<(u8, &[u8])> {
    fn descriptor(bytes: &[u8], tag: u8) -> Option<&[u8]> {
        let bytes = bytes.strip_prefix(&[tag])?;
        let width = 1 + bytes.iter().take(4).position(|byte| *byte < 0x80)?;
        let size = bytes[..width]
            .iter()
            .fold(0, |size, byte| size << 7 | usize::from(byte & 0x7F));
        Some(&bytes[width..(width + size).min(bytes.len())])
    }
    let stream = descriptor(esds.get(4..)?, 3)?;
    let config = descriptor(
        stream.get(3 + 2 * (stream.get(2)? & 0xA0).count_ones() as usize..)?,
        4,
    )?;
    Some((
        *config.first()?,
        descriptor(config.get(13..)?, 5).unwrap_or_default(),
    ))
}

/// Returns the number of sample frames in a packet of compressed audio, and the size of that packet in
/// bytes. Only version 1 of QuickTime's sound description states these numbers.
pub fn packing(track: Track<'_>) -> Option<(u64, u64)> {
    let entry = nth(track, 0).filter(|entry| big_endian(entry, 8, 2) == Some(1))?;
    big_endian(entry, 28, 4)
        .filter(|frames| *frames > 0)
        .zip(big_endian(entry, 36, 4))
}

pub fn audio(track: Track<'_>) -> Option<Audio> {
    let entry = nth(track, 0).filter(|_| &track.handler() == b"soun")?;
    let field = |at: usize, width: usize| big_endian(entry, at, width);
    // The child boxes start after the entry's fixed fields, whose length depends on the version. Versions 1
    // and 2 of QuickTime's sound description have extra fields. ISO's version 1 entry has none, and is
    // recognised because its `stsd` box has version 1 too.
    let is_iso = track.table(b"stsd")?.data.first() == Some(&1);
    let (fields, sample_rate, channels, bits) = match field(8, 2)? {
        2 => (
            64,
            billionths(f64::from_bits(field(32, 8)?))? / NANOS_PER_SECOND as u64,
            field(40, 4)?,
            field(48, 4)?,
        ),
        version => {
            // The entry's 16-bit sample rate field cannot hold 96 kHz, but the track's timescale can. So use
            // the timescale if the field is zero, or holds the timescale's low 16 bits, or half the
            // timescale.
            let timescale = u64::from(track.timescale()?);
            let sample_rate = Some(field(24, 2)?)
                .filter(|rate| *rate > 0 && *rate != timescale & 0xFFFF && timescale != 2 * rate);
            (
                if version == 1 && !is_iso { 44 } else { 28 },
                sample_rate.unwrap_or(timescale),
                field(16, 2)?,
                field(18, 2)?,
            )
        }
    };
    let inner = entry.get(fields..).unwrap_or_default();
    let find = |kind: &[u8; 4]| child(inner, kind).or_else(|| child(child(inner, b"wave")?, kind));
    let is_little_endian = find(b"enda").is_some_and(|flag| flag.last() == Some(&1));
    let pcm = |bits: u64| {
        PcmFormat::integer(
            sample_rate as u32,
            channels as usize,
            bits.div_ceil(8) as usize,
        )
        .big_endian(!is_little_endian)
    };
    let of = |media_type: &'static str| CodedAudio {
        sample_rate: sample_rate as u32,
        channels: channels as u32,
        ..CodedAudio::of(media_type)
    };
    let float_if = |format: PcmFormat, is_float: bool| {
        if is_float {
            format.encoded(Encoding::Float)
        } else {
            format
        }
    };
    let unknown = || Audio::Unknown(track.format().escape_ascii().to_string());
    Some(match &track.format() {
        b"twos" | b"NONE" => Audio::Pcm(pcm(bits)),
        b"sowt" => Audio::Pcm(pcm(bits).big_endian(false)),
        b"raw " => Audio::Pcm(pcm(bits).unsigned_if_narrow()),
        b"in24" => Audio::Pcm(pcm(24)),
        b"in32" => Audio::Pcm(pcm(32)),
        b"fl32" => Audio::Pcm(pcm(32).encoded(Encoding::Float)),
        b"fl64" => Audio::Pcm(pcm(64).encoded(Encoding::Float)),
        b"lpcm" => field(52, 4).map_or_else(unknown, |flags| {
            Audio::Pcm(float_if(
                pcm(bits).big_endian(flags & 2 != 0),
                flags & 1 != 0,
            ))
        }),
        format @ (b"ipcm" | b"fpcm") => match find(b"pcmC") {
            Some(&[_, _, _, _, flags, bits, ..]) => Audio::Pcm(float_if(
                pcm(bits.into()).big_endian(flags & 1 == 0),
                format == b"fpcm",
            )),
            _ => unknown(),
        },
        b"mp4a" => match find(b"esds").and_then(decoder_config) {
            Some((0x40 | 0x66..=0x68, config)) => Audio::Coded(CodedAudio {
                codec_data: config.into(),
                ..of(coded::AAC)
            }),
            Some((0xA9, _)) => Audio::Coded(of(coded::DTS)),
            Some((0x69 | 0x6B, _)) => Audio::Coded(of(coded::MPEG)),
            _ => unknown(),
        },
        b".mp2" | b".mp3" => Audio::Coded(of(coded::MPEG)),
        b"ac-3" => Audio::Coded(of(coded::AC3)),
        b"ec-3" => Audio::Coded(of(coded::EAC3)),
        b"dtsc" => Audio::Coded(of(coded::DTS)),
        format @ [b'm', b's', ..] => {
            find(format).map_or_else(unknown, crate::container::wav::audio)
        }
        b"alaw" => Audio::Coded(of(coded::A_LAW)),
        b"ulaw" => Audio::Coded(of(coded::MU_LAW)),
        b"ima4" => Audio::Coded(of("audio/x-adpcm,layout=quicktime")),
        b"Opus" if channels <= 2 => Audio::Coded(of(coded::OPUS)),
        b"alac" => {
            let config =
                uac_timecode::mp4::Node::leaf(b"alac", &[find(b"alac").unwrap_or_default()]);
            Audio::Coded(CodedAudio {
                codec_data: config.to_bytes(),
                ..of(coded::ALAC)
            })
        }
        b"fLaC" => {
            let blocks = find(b"dfLa")
                .and_then(|config| config.get(4..))
                .unwrap_or_default();
            Audio::Coded(CodedAudio {
                headers: vec![[b"fLaC", blocks].concat()],
                ..CodedAudio::of(coded::FLAC)
            })
        }
        _ => unknown(),
    })
}
