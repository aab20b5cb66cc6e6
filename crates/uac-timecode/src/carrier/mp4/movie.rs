use super::TimecodeTrack;
use super::boxes::{Kind, Node, number, u32_at};
use crate::error::error;
use crate::{Error, FrameRecord, UtcTime};

const SECONDS_FROM_1904_TO_1970: i64 = 2_082_844_800;

/// A `Movie` holds a file's `moov` box, which is the index of its tracks.
#[derive(Clone, Debug)]
pub struct Movie(#[doc(hidden)] pub Node);

/// A `Track` is a view of one `trak` box of a movie.
#[derive(Clone, Copy, Debug)]
pub struct Track<'a>(#[doc(hidden)] pub &'a Node);

impl Movie {
    /// Reads the contents of a `moov` box.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt` if a box overruns its parent, or if the movie header is missing or has no timescale.
    /// Returns `OutOfRange` if a box holds more than 4096 others.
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

    /// Returns the creation time, unless it is a placeholder such as 1904 or 1970.
    pub fn creation_time(&self) -> Option<UtcTime> {
        let seconds =
            i64::try_from(self.0.get(&[b"mvhd"])?.time_at(4, 4)?).ok()? - SECONDS_FROM_1904_TO_1970;
        Some(UtcTime::from_unix_nanos(
            seconds.checked_mul(1_000_000_000)?,
        ))
        .filter(|time| time.day().is_ok())
    }

    /// Says whether the movie is fragmented, which means that samples may be described in `moof` boxes outside
    /// this index.
    pub fn is_fragmented(&self) -> bool {
        self.0.get(&[b"mvex"]).is_some()
    }

    /// Returns the tracks, in the order of the index.
    pub fn tracks(&self) -> impl Iterator<Item = Track<'_>> {
        self.0
            .children
            .iter()
            .filter(|child| &child.kind == b"trak")
            .map(Track)
    }

    /// Returns the first video track, but passes over tracks with so few samples that they are probably a still
    /// image or chapter pictures.
    pub fn video(&self) -> Option<Track<'_>> {
        let videos = || self.tracks().filter(|track| &track.handler() == b"vide");
        let most = videos().map(|track| track.sample_count()).max()?;
        videos()
            .find(|track| track.sample_count() > most / 8 && track.sample_count() >= most.min(2))
            .or_else(|| videos().next())
    }

    /// Returns the timecode tracks. A track that cannot be read gives an error in its place.
    pub fn timecode_tracks(&self) -> impl Iterator<Item = Result<TimecodeTrack, Error>> {
        let video_rate = self.video().and_then(|video| video.frame_rate());
        self.tracks()
            .filter(Track::is_timecode)
            .map(move |track| TimecodeTrack::of(track, video_rate.map(|(rate, _)| rate)))
    }

    /// Returns the timecode track to which the video refers or, failing that, the first timecode track.
    #[doc(hidden)]
    pub fn main_timecode(&self) -> Option<Track<'_>> {
        let wanted = self.video().and_then(|video| video.timecode_reference());
        self.tracks()
            .filter(Track::is_timecode)
            .min_by_key(|track| Some(track.id()) != wanted)
    }

    /// Returns the `FrameRecord` that stamping has stored in the movie's user data, if there is one. The
    /// record describes the first frame that is shown.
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
    /// Returns the track's identifier, or 0 if the track header is missing.
    pub fn id(&self) -> u32 {
        self.0
            .get(&[b"tkhd"])
            .and_then(Node::after_times)
            .unwrap_or(0)
    }

    /// Returns the kind of track, such as `vide`, `soun`, `tmcd` or `meta`.
    pub fn handler(&self) -> [u8; 4] {
        self.0
            .get(&[b"mdia", b"hdlr"])
            .and_then(|handler| u32_at(&handler.data, 8))
            .unwrap_or(0)
            .to_be_bytes()
    }

    /// Returns the code of the track's sample format, such as `avc1`, `apch` or `gpmd`.
    pub fn format(&self) -> [u8; 4] {
        self.table(b"stsd")
            .and_then(|table| u32_at(&table.data, 12))
            .unwrap_or(0)
            .to_be_bytes()
    }

    /// Says whether this is a timecode track. Such a track has the format `tmcd`, or `tc64` if its frame counts
    /// have 64 bits.
    pub fn is_timecode(&self) -> bool {
        matches!(&self.format(), b"tmcd" | b"tc64")
    }

    /// Returns the number of samples in the track's index. Samples in fragments are not counted.
    pub fn sample_count(&self) -> u64 {
        self.durations().map(|(count, _)| count).sum()
    }

    /// Returns the mean number of samples a second, as a numerator and a denominator, and whether the rate is constant.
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

    /// Returns each run of equally long samples, as the number of samples and the duration of each sample.
    #[doc(hidden)]
    pub fn durations(&self) -> impl Iterator<Item = (u64, u64)> + use<'a> {
        self.table(b"stts")
            .into_iter()
            .flat_map(|table| table.entries(8))
            .map(|run| (number(&run[..4]), number(&run[4..])))
    }

    /// Returns the file offset of each chunk, which is a run of the track's samples that are stored together.
    pub fn chunk_offsets(&self) -> impl Iterator<Item = u64> + use<'a> {
        let tables = [(self.table(b"stco"), 4), (self.table(b"co64"), 8)];
        tables
            .into_iter()
            .flat_map(|(table, size)| table.into_iter().flat_map(move |table| table.entries(size)))
            .map(number)
    }

    /// Returns each edit's length in the movie's timescale, and its start in the media. The start is `None` for
    /// an empty edit.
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

    /// Says whether the track's samples are in this file. The answer is false only if the track's first
    /// data reference lacks the self-contained flag and names another location.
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
