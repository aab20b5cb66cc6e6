//! Collects the timecode tracks and tags in a file's header, and turns them into timecodes.
//!
//! What a track or a tag means depends on the file's frame rate, its length, and any `FileRecord` that we
//! stored in it. A container's reader may find those in any order, so the tracks and tags are interpreted
//! only after the reader has finished.

use anyhow::Result;
use uac_timecode::{Interval, Label};

use super::Scan;
use crate::account::{Carrier, Timecode};
use crate::listing::Track;
use crate::metadata::{label_text, xmp};

#[derive(Default)]
pub(super) struct Header {
    tracks: Vec<Track>,
    /// Each entry is a metadata tag that holds a timecode: first the name by which messages refer to the tag,
    /// and then the tag's text.
    tags: Vec<(String, String)>,
    xmp_packets: Vec<Vec<u8>>,
}

impl Scan<'_> {
    pub(crate) fn add_track(&mut self, track: Track) {
        self.header.tracks.push(track);
    }

    pub(crate) fn add_tag(&mut self, name: impl Into<String>, text: impl Into<String>) {
        self.header.tags.push((name.into(), text.into()));
    }

    pub(crate) fn add_xmp(&mut self, packet: &[u8]) {
        self.header.xmp_packets.push(packet.into());
    }

    /// Adds the collected tracks and tags to the file's summary (`Account`) and to its list of timecodes
    /// (`Listing`). The scan calls this method when the scan ends. A container's reader may call it as soon as
    /// the whole header has been read, so that the header's timecodes are listed before those in the frames.
    pub(crate) fn resolve_header(&mut self) -> Result<()> {
        let header = std::mem::take(&mut self.header);
        for mut track in header.tracks {
            if track.carrier == Carrier::Tmcd {
                self.fit_to_the_video(&mut track);
            }
            self.resolve_track(&track)?;
        }
        for (name, text) in &header.tags {
            self.resolve_tag(name, text)?;
        }
        for packet in &header.xmp_packets {
            for (name, label) in xmp::labels(packet, self.label_rate()) {
                self.resolve_tag_label(&format!("XMP {name}"), label)?;
            }
        }
        Ok(())
    }

    /// Adjusts the length of a `tmcd` track so that the track ends when the video does. Writers often give
    /// the track's last sample a duration of only one frame, or a rounded duration. Also warns if the track
    /// has a drop-frame flag that does not suit the video.
    fn fit_to_the_video(&mut self, track: &mut Track) {
        let Some(((label, last), earlier)) = track.runs.split_last_mut() else {
            return;
        };
        let (name, rate) = (&track.name, label.rate());
        if let Some(length) = self.account.length_at(rate) {
            let before_last = earlier
                .iter()
                .fold(0, |all, (_, frames)| frames.saturating_add(all));
            *last = length.saturating_sub(before_last).max(1);
        }
        if track.is_illegal {
            self.listing.warn(format_args!(
                "{name} says drop frame, which {rate} does not have; it is read as non-drop"
            ));
        } else if let Some(video) = self.account.label_rate()
            && !video.is_fractional()
            && rate.is_drop_frame()
            && self.account.record.is_none()
        {
            self.listing.warn(format_args!("{name} says drop frame, which the video's {video} does not have; it is read as {rate} drop frame"));
        }
    }

    fn resolve_track(&mut self, track: &Track) -> Result<()> {
        let record = self.account.record.map(|record| record.first);
        let record = record.filter(|record| track.agrees_with(record));
        let first = track.first(record.as_ref(), &self.listing);
        self.account.binding = self.account.binding.or(first.binding);
        if let Some(timecode) = Timecode::counted_back(&track.name, &first, 0, &self.listing.leaps)
        {
            self.account.timecodes.push(Timecode {
                lead: track.lead,
                breaks: track.breaks(),
                ..timecode
            });
        }
        if self.is_listing() {
            track.list(record.as_ref(), &mut self.listing)?;
        }
        Ok(())
    }

    fn resolve_tag(&mut self, name: &str, text: &str) -> Result<()> {
        let recorded = self.account.record.map(|record| record.first.label);
        let of_tracks = self.account.timecodes.iter().map(|timecode| timecode.label);
        let known = recorded
            .into_iter()
            .chain(of_tracks)
            .find(|label| label_text::write(*label) == text);
        match known.or_else(|| self.parse_tag(text)) {
            Some(label) => self.resolve_tag_label(name, label.held()),
            None => {
                self.listing.warn(format_args!(
                    "its {name}, {text:?}, is no label at a known rate: give --rate"
                ));
                Ok(())
            }
        }
    }

    fn parse_tag(&self, text: &str) -> Option<Label> {
        let label = label_text::parse(text, self.label_rate()?)?;
        // In a timecode tag, the frames field counts frames at the video's own rate. Some video rates, such as
        // 15 frames a second, are not timecode rates. At such a rate, the tag is a usable label only if its
        // frames field is zero.
        if let Some(own) = self.account.frame_rate
            && self.listing.rate.is_none()
            && !self.account.is_variable
            && label.frames() != 0
        {
            let in_a_second = own.frames_in(Interval::from_millis(1000));
            if in_a_second.abs_diff(label.rate().nominal().into()) > 1 {
                return None;
            }
        }
        Some(label)
    }

    /// Adds the label from a metadata tag to the file's timecodes. The label is skipped if it agrees with a
    /// timecode that an earlier track or tag has given.
    fn resolve_tag_label(&mut self, name: &str, label: Label) -> Result<()> {
        if self
            .account
            .timecodes
            .iter()
            .any(|known| known.agrees_with(label))
        {
            return Ok(());
        }
        let frames = self.account.length_at(label.rate()).unwrap_or(1);
        self.resolve_track(&Track::new(name, Carrier::Tag, vec![(label, frames)]))
    }
}
