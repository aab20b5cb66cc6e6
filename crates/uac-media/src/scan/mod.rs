//! Makes one pass over a file. The container hands what it finds to a [`Scan`]. The scan fills in the
//! `Account`, which sums up what the file says about time. If the [`Purpose`] asks for it, the scan also
//! lists the timecode of every frame.

mod header;
mod opening;
mod pes;
mod sound;
mod survey;
mod video;

use anyhow::{Context, Result};
use header::Header;
pub(crate) use pes::PesAudio;
pub(crate) use sound::Sound;
pub use survey::Survey;
use uac_timecode::{Error, Interval, Rate};
pub(crate) use video::Video;

use crate::account::{Account, FileRecord, Timecode};
use crate::input::Input;
use crate::listing::Listing;
use crate::sound::{FirstRun, OpenDecoder};

/// If a file has at most this many bytes and its format does not state the number of frames, the scan reads
/// the whole file in order to count them.
const SMALL_FILE: u64 = 1 << 20;
/// The search for the video's rate and first frame is given up after this many bytes.
const LONGEST_OPENING: u64 = 32 << 20;
/// If a stream's first timecode belongs to a later frame than the first, the label of the first frame is
/// found by counting back, but only if the two frames are less than this far apart. Timecode that begins
/// later than that is taken to belong to another programme.
const LONGEST_COUNT_BACK: Interval = Interval::from_millis(10_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The scan reads only the headers and the first frames, which are enough to fill in the `Account`.
    Account,
    /// The scan fills in the `Account`, and also finds the first run of LTC in the sound.
    LtcStart,
    /// The scan lists every timecode.
    Listing,
    /// The scan lists every timecode, and reports each one as soon as it is known.
    LiveListing,
}

pub struct Scan<'a> {
    pub purpose: Purpose,
    pub account: Account,
    pub listing: Listing<'a>,
    /// This function opens a decoder for compressed audio.
    pub open_decoder: OpenDecoder,
    /// This PID chooses the main video in a transport stream that has several.
    pub pid: Option<u16>,
    pub(crate) first_run: FirstRun,
    /// This says whether the main video's rate and first frame are known.
    pub(crate) has_opening: bool,
    reads_all: bool,
    header: Header,
}

impl<'a> Scan<'a> {
    pub fn new(purpose: Purpose, listing: Listing<'a>, open_decoder: OpenDecoder) -> Self {
        Self {
            purpose,
            account: Account::default(),
            listing,
            open_decoder,
            pid: None,
            first_run: FirstRun::default(),
            has_opening: false,
            header: Header::default(),
            reads_all: matches!(purpose, Purpose::Listing | Purpose::LiveListing),
        }
    }

    /// Scans the input. If the scan fails, `self.account` still holds what was read before the failure.
    pub fn read(&mut self, input: &mut Input) -> Result<()> {
        let container = (input.container())
            .context("it is no capture, and no media file of a kind that uactc reads")?;
        self.account.container = container.name();
        let outcome = container.read(input, self);
        let outcome = outcome.and(self.resolve_header());
        self.add_streams_to_account();
        self.account.rank_timecodes();
        if self.account.is_cut_short && outcome.is_ok() {
            self.listing.warn("it is cut short");
        }
        if self.purpose == Purpose::LtcStart && outcome.is_ok() {
            let first_pts = self.account.first_pts.unwrap_or_default();
            self.account.ltc = self.first_run.start(first_pts, &self.listing.leaps)?;
        }
        outcome
    }

    fn add_streams_to_account(&mut self) {
        for summary in &self.listing.summaries {
            self.account.binding = self.account.binding.or(summary.binding);
            let is_known = self
                .account
                .timecodes
                .iter()
                .any(|known| known.stream == summary.name);
            let timecode = summary
                .first_labelled
                .filter(|_| !is_known)
                .and_then(|found| {
                    let delay = (found.timestamp.zip(self.account.first_pts))
                        .map(|(own, first)| own - first);
                    let delay = delay
                        .filter(|delay| delay.abs() < LONGEST_COUNT_BACK && found.has_own_rate);
                    let frames = found
                        .label?
                        .rate()
                        .nearest_frames(delay.unwrap_or_default());
                    Timecode::counted_back(&summary.name, &found, frames, &self.listing.leaps)
                });
            self.account.timecodes.extend(timecode);
        }
    }

    pub(crate) fn is_listing(&self) -> bool {
        matches!(self.purpose, Purpose::Listing | Purpose::LiveListing)
    }

    /// Makes the scan read the file to its end, if the file is small. The reader of a container format calls
    /// this method if the format does not state the number of frames.
    pub(crate) fn count_frames_if_small(&mut self, input: &Input) {
        self.reads_all |= input.size().is_some_and(|size| size <= SMALL_FILE);
    }

    pub(crate) fn reads_all(&self) -> bool {
        self.reads_all
    }

    pub(crate) fn wants_pictures(&self) -> bool {
        self.reads_all || !self.has_opening
    }

    pub(crate) fn wants_sound(&self) -> bool {
        self.is_listing() || self.purpose == Purpose::LtcStart && !self.first_run.is_complete()
    }

    /// Says whether the scan needs to read on after `position` bytes of the essence.
    pub(crate) fn wants_more(&self, position: u64) -> bool {
        self.reads_all || self.wants_sound() || !self.has_opening && position < LONGEST_OPENING
    }

    pub(crate) fn set_record(&mut self, record: Option<Result<FileRecord, Error>>) {
        match record {
            Some(Ok(record)) => self.account.record = Some(record),
            Some(Err(cause)) => self.listing.warn(cause),
            None => {}
        }
    }

    /// Returns the rate for timecode that does not state its own: the rate that the user gave, or else the
    /// timecode rate nearest to the video's frame rate.
    pub(crate) fn label_rate(&self) -> Option<Rate> {
        self.listing.rate.or(self.account.label_rate())
    }
}
