use super::TimecodeTrack;
use super::boxes::{Kind, Node, number, u32_at};
use crate::error::error;
use crate::{Error, FrameRecord, UtcTime};

const SECONDS_FROM_1904_TO_1970: i64 = 2_082_844_800;

/// A file's `moov` box.
#[derive(Clone, Debug)]
pub struct Movie(#[doc(hidden)] pub Node);

/// One of its tracks.
#[derive(Clone, Copy, Debug)]
pub struct Track<'a>(#[doc(hidden)] pub &'a Node);

impl Movie {
    /// Reads the contents of a `moov` box.
    ///
    /// # Errors
    ///
    /// `Corrupt` if a box overruns its parent or the movie header is missing; `OutOfRange` if a box
    /// holds more than 4096 others.
    pub fn parse(contents: &[u8]) -> Result<Self, Error> {
        let movie = Self(Node::parse_container(*b"moov", contents)?);
        match movie.timescale() {
            Some(1..) => Ok(movie),
            _ => Err(error!(
                Corrupt,
                "its index is compressed, or has no movie header"
            )),
        }
    }

    #[doc(hidden)]
    pub fn timescale(&self) -> Option<u32> {
        self.0.get(&[b"mvhd"])?.after_times()
    }

    /// The creation time, unless it is a placeholder such as 1904 or 1970.
    pub fn creation_time(&self) -> Option<UtcTime> {
        let seconds =
            i64::try_from(self.0.get(&[b"mvhd"])?.time_at(4, 4)?).ok()? - SECONDS_FROM_1904_TO_1970;
        Some(UtcTime::from_unix_nanos(
            seconds.checked_mul(1_000_000_000)?,
        ))
        .filter(|time| time.day().is_ok())
    }

    /// Whether its samples are described in fragments, not here.
    pub fn is_fragmented(&self) -> bool {
        self.0.get(&[b"mvex"]).is_some()
    }

    /// The tracks, in order.
    pub fn tracks(&self) -> impl Iterator<Item = Track<'_>> {
        self.0
            .children
            .iter()
            .filter(|child| &child.kind == b"trak")
            .map(Track)
    }

    /// The first video track that is no mere still or set of chapter pictures.
    pub fn video(&self) -> Option<Track<'_>> {
        let videos = || self.tracks().filter(|track| &track.handler() == b"vide");
        let most = videos().map(|track| track.sample_count()).max()?;
        videos()
            .find(|track| track.sample_count() > most / 8 && track.sample_count() >= most.min(2))
            .or_else(|| videos().next())
    }

    /// The `tmcd` tracks.
    pub fn timecode_tracks(&self) -> impl Iterator<Item = Result<TimecodeTrack, Error>> {
        let video_rate = self.video().and_then(|video| video.frame_rate());
        self.tracks()
            .filter(Track::is_timecode)
            .map(move |track| TimecodeTrack::of(track, video_rate.map(|(rate, _)| rate)))
    }

    /// The `tmcd` track to which the video refers, else the first.
    #[doc(hidden)]
    pub fn main_timecode(&self) -> Option<Track<'_>> {
        let wanted = self.video().and_then(|video| video.timecode_reference());
        self.tracks()
            .filter(Track::is_timecode)
            .min_by_key(|track| Some(track.id()) != wanted)
    }

    /// Our record of the first frame shown.
    pub fn record(&self) -> Option<Result<FrameRecord, Error>> {
        let mut uuids = self
            .0
            .get(&[b"udta"])?
            .children
            .iter()
            .filter(|child| &child.kind == b"uuid");
        uuids.find_map(|child| FrameRecord::parse(&child.data))
    }
}

impl<'a> Track<'a> {
    /// The track's identifier.
    pub fn id(&self) -> u32 {
        self.0
            .get(&[b"tkhd"])
            .and_then(Node::after_times)
            .unwrap_or(0)
    }

    /// Its kind: `vide`, `soun`, `tmcd`, `meta`.
    pub fn handler(&self) -> [u8; 4] {
        self.0
            .get(&[b"mdia", b"hdlr"])
            .and_then(|handler| u32_at(&handler.data, 8))
            .unwrap_or(0)
            .to_be_bytes()
    }

    /// Its codec: `avc1`, `apch`, `gpmd`.
    pub fn format(&self) -> [u8; 4] {
        self.table(b"stsd")
            .and_then(|table| u32_at(&table.data, 12))
            .unwrap_or(0)
            .to_be_bytes()
    }

    /// Whether it is a timecode track: `tmcd`, or `tc64`, whose counts have 64 bits.
    pub fn is_timecode(&self) -> bool {
        matches!(&self.format(), b"tmcd" | b"tc64")
    }

    /// The samples in its index, which leaves out those in fragments.
    pub fn sample_count(&self) -> u64 {
        self.durations().map(|(count, _)| count).sum()
    }

    /// The mean rate of its samples, as numerator and denominator, and whether that is constant.
    pub fn frame_rate(&self) -> Option<((u64, u64), bool)> {
        crate::measure_rate(self.durations().collect(), self.timescale()?.into(), 1)
    }

    #[doc(hidden)]
    pub fn timescale(&self) -> Option<u32> {
        self.0
            .get(&[b"mdia", b"mdhd"])?
            .after_times()
            .filter(|timescale| *timescale != 0)
    }

    #[doc(hidden)]
    pub fn table(&self, kind: &Kind) -> Option<&'a Node> {
        self.0.get(&[b"mdia", b"minf", b"stbl", kind])
    }

    /// Runs of samples: how many, and how long each is.
    #[doc(hidden)]
    pub fn durations(&self) -> impl Iterator<Item = (u64, u64)> + use<'a> {
        self.table(b"stts")
            .into_iter()
            .flat_map(|table| table.entries(8))
            .map(|run| (number(&run[..4]), number(&run[4..])))
    }

    /// Where in the file each run of its samples starts.
    pub fn chunk_offsets(&self) -> impl Iterator<Item = u64> + use<'a> {
        let tables = [(self.table(b"stco"), 4), (self.table(b"co64"), 8)];
        tables
            .into_iter()
            .flat_map(|(table, size)| table.into_iter().flat_map(move |table| table.entries(size)))
            .map(number)
    }

    /// Each edit's length in the movie's timescale, and its start in the media; `None` if empty.
    #[doc(hidden)]
    pub fn edits(&self) -> impl Iterator<Item = (u64, Option<u64>)> + use<'a> {
        self.0
            .get(&[b"edts", b"elst"])
            .into_iter()
            .flat_map(|list| {
                let width = if list.is_wide() { 8 } else { 4 };
                list.entries(2 * width + 4).map(move |edit| {
                    (
                        number(&edit[..width]),
                        (edit[width] < 0x80).then(|| number(&edit[width..2 * width])),
                    )
                })
            })
    }

    pub(super) fn timecode_reference(&self) -> Option<u32> {
        u32_at(&self.0.get(&[b"tref", b"tmcd"])?.data, 0)
    }

    /// Whether its samples are in this file: it says so, or names no other.
    #[doc(hidden)]
    pub fn is_self_contained(&self) -> bool {
        let names_another = || {
            let list = &self.0.get(&[b"mdia", b"minf", b"dinf", b"dref"])?.data;
            let location = list.get(20..8 + u32_at(list, 8)? as usize)?;
            Some(u32_at(list, 16)? & 1 == 0 && location.iter().any(|byte| *byte != 0))
        };
        names_another() != Some(true)
    }
}
