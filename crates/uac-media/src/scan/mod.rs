//! One pass over a file. Its container hands over what it finds, which fills the account and, if
//! that is the purpose, the listing.

mod opening;
mod video;

use anyhow::{Context, Result};
use uac_timecode::{Error, Interval, Label, Rate};
pub(crate) use video::Video;

use crate::account::{Account, FileRecord, Timecode};
use crate::input::Input;
use crate::listing::{Carrier, Listing, Track};
use crate::metadata::{label_text, xmp};
use crate::sound::{FirstRun, OpenDecoder};

/// A file without an index is counted exactly if it is no larger.
const SMALL_FILE: u64 = 1 << 20;
/// A stream that has shown no start by then is given up on.
const LONGEST_OPENING: u64 = 32 << 20;
/// Timecode that begins later than this is another programme's, and is not counted back.
const LONGEST_COUNT_BACK: Interval = Interval::from_millis(10_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The account, from the headers and the first frames.
    Account,
    /// That, and the first run of LTC.
    LtcStart,
    /// Every timecode.
    Listing,
    /// Likewise, each as soon as it is known.
    LiveListing,
}

pub struct Scan<'a> {
    pub purpose: Purpose,
    pub account: Account,
    pub listing: Listing<'a>,
    /// For compressed audio.
    pub open_decoder: OpenDecoder,
    /// The main video, in a transport stream that has several.
    pub pid: Option<u16>,
    pub(crate) first_run: FirstRun,
    /// Whether the rate and the first frame are known.
    pub(crate) has_opening: bool,
    reads_all: bool,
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
            reads_all: matches!(purpose, Purpose::Listing | Purpose::LiveListing),
        }
    }

    /// The account holds what was read before any failure.
    pub fn read(&mut self, input: &mut Input) -> Result<()> {
        let container = (input.container())
            .context("it is no capture, and no media file of a kind that uactc reads")?;
        self.account.container = container.name();
        let outcome = container.read(input, self);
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

    /// For a container that does not say how many frames it has.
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

    /// Whether to read on, this far into the essence.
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

    /// The rate for timecode that states none.
    pub(crate) fn label_rate(&self) -> Option<Rate> {
        self.listing.rate.or(self.account.label_rate())
    }

    /// The file's record has to be set first.
    pub(crate) fn add_track(&mut self, track: &Track) -> Result<()> {
        let record = (self.account.record.map(|record| record.first))
            .filter(|record| track.agrees_with(record));
        let first = track.first(record.as_ref(), &self.listing);
        let timecode = Timecode::counted_back(&track.name, &first, 0, &self.listing.leaps);
        self.account
            .timecodes
            .extend(timecode.map(|timecode| Timecode {
                lead: track.lead,
                breaks: track.breaks(),
                ..timecode
            }));
        match self.is_listing() {
            true => track.list(record.as_ref(), &mut self.listing),
            false => Ok(()),
        }
    }

    /// A start that is written as text. The file's length has to be known first.
    pub(crate) fn add_tag(&mut self, name: &str, text: &str) -> Result<()> {
        let mut known = (self
            .account
            .record
            .map(|record| record.first.label)
            .into_iter())
        .chain(self.account.timecodes.iter().map(|timecode| timecode.label));
        let label = known.find(|label| label_text::write(*label) == text);
        // A tag counts the video's own frames, which at 15 a second are not those of any timecode.
        let own = (self.account.frame_rate)
            .filter(|_| self.listing.rate.is_none() && !self.account.is_variable);
        let is_plain = |label: &Label| {
            label.frames() == 0
                || own.is_none_or(|own| {
                    own.frames_in(Interval::from_millis(1000))
                        .abs_diff(label.rate().nominal().into())
                        <= 1
                })
        };
        match label.or_else(|| label_text::parse(text, self.label_rate()?).filter(is_plain)) {
            Some(label) => self.add_tag_label(name, label.held()),
            None => {
                self.listing.warn(format_args!(
                    "its {name}, {text:?}, is no label at a known rate: give --rate"
                ));
                Ok(())
            }
        }
    }

    pub(crate) fn add_xmp(&mut self, packet: &[u8]) -> Result<()> {
        xmp::labels(packet, self.label_rate())
            .try_for_each(|(name, label)| self.add_tag_label(&format!("XMP {name}"), label))
    }

    /// One that only repeats an earlier track or tag is left out.
    fn add_tag_label(&mut self, name: &str, label: Label) -> Result<()> {
        if self
            .account
            .timecodes
            .iter()
            .any(|known| known.agrees_with(label))
        {
            return Ok(());
        }
        let frames = self.account.length_at(label.rate()).unwrap_or(1);
        self.add_track(&Track::new(name, Carrier::Tag, vec![(label, frames)]))
    }
}
