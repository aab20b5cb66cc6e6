//! Implements `time-source=upstream`, which keeps the label that a buffer has and finds a date for it.

use uac_media::host;
use uac_media::rules::label_rate::{frames_spanned, label_at};
use uac_media::rules::start_time::StartTime;
use uac_timecode::{
    CodeWord, Day, Error, Frame, FrameNumber, Interval, Label, LocalOffset, Rate, Timeline, Zone,
};

use super::start_time::first_frame;
use crate::clock::mapping::REFERENCE_LIFETIME;
use crate::meta::reader::{BufferTimecode, Carrier};

/// If the date of the incoming labels was taken from the host's clock, and the labels then jump by more than
/// this, the date is taken from the clock again.
const LONG_JUMP: Interval = Interval::from_millis(60_000);

/// Holds a label from upstream, with as much as is known of its date.
#[derive(Clone, Copy, Debug)]
pub enum Relayed {
    /// The source has set the UAC flag, which says that the label follows the UTC-aligned count. The label
    /// therefore names an exact frame.
    Aligned(Frame),
    Dated(Label, Day, LocalOffset),
    /// The source sends its date in ST 262 binary groups, but they have not stated both the date and the offset
    /// yet. The source's own code word is passed on, so that a reader downstream waits for the date too. That
    /// reader would take a word without a date for the sign of a source that has none.
    AwaitingDate(Label, CodeWord),
    /// The label has no date.
    Undated(Label),
}

/// Holds the `start-time` property for `time-source=upstream`. With that time source, the property may be a
/// date without a time.
#[derive(Clone, Debug)]
pub enum StartDate {
    Day(Day),
    Time(StartTime),
}

impl std::str::FromStr for StartDate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse()
            .map(Self::Day)
            .or_else(|_| text.parse().map(Self::Time))
    }
}

/// Says where a label gets its date if upstream sends none.
#[derive(Clone, Copy, Debug)]
pub enum DateSource {
    /// The first label has this date.
    Given(Day),
    /// The date of the first label is chosen so that the label falls as near as possible to this frame number.
    Near(FrameNumber),
    Clock,
}

impl DateSource {
    pub fn new(
        start: Option<&StartDate>,
        tag: Option<&gst::DateTime>,
        local_timeline: &mut Timeline,
    ) -> Result<Self, gst::ErrorMessage> {
        Ok(match start {
            None => Self::Clock,
            Some(StartDate::Day(day)) => Self::Given(*day),
            Some(StartDate::Time(time @ StartTime::At(_))) => {
                Self::Given(first_frame(time, tag, local_timeline)?.day)
            }
            Some(StartDate::Time(time)) => {
                Self::Near(first_frame(time, tag, local_timeline)?.number)
            }
        })
    }
}

#[derive(Debug)]
pub struct Upstream {
    source: DateSource,
    /// This is the last label that came, with its timestamp.
    last: Option<(Interval, Relayed)>,
    /// If the incoming timecode has a lower rate than the video, each label is repeated on several frames.
    /// This is the last such label, which is kept in order to recognise its repeats.
    last_slow: Option<Label>,
    last_dated: Option<(Label, Day, LocalOffset)>,
    /// This is the timeline for a source whose code words carry the UAC (UTC-aligned count) flag. The timeline
    /// uses the source's UTC offset, which may differ from the offset of `time-zone`.
    source_timeline: Option<(LocalOffset, Timeline)>,
}

impl Upstream {
    pub fn new(source: DateSource) -> Self {
        Self {
            source,
            last: None,
            last_slow: None,
            last_dated: None,
            source_timeline: None,
        }
    }

    /// Forgets the last label that came, so that no later label is counted on from it. This is needed after a
    /// break such as a new segment, when the timestamps no longer tell how many frames have passed since that
    /// label.
    pub fn forget_timestamps(&mut self) {
        (self.last, self.last_slow) = (None, None);
    }

    /// Returns the buffer's label, advanced by `offset` frames. If the buffer has no label, one is
    /// extrapolated from the last label received. Returns `None` if the last label received is older than
    /// `REFERENCE_LIFETIME`.
    pub fn follow(
        &mut self,
        found: &BufferTimecode,
        offset: i64,
        local_timeline: &mut Timeline,
    ) -> Result<Option<Relayed>, Error> {
        let pts = found.timestamp.unwrap_or_default();
        if found.follows_a_splice || found.carrier == Carrier::Halved {
            self.forget_timestamps();
        }
        if let Some(relayed) = self.read_label(found, local_timeline)? {
            self.last = Some((pts, relayed));
        }
        let Some((then, last)) = self
            .last
            .filter(|(then, _)| (pts - *then).abs() <= REFERENCE_LIFETIME)
        else {
            return Ok(None);
        };
        let frames = |rate: Rate| offset + rate.nearest_frames(pts - then);
        let counted = |label: Label| match frames(label.rate()) {
            0 => label,
            frames => label.plus(frames),
        };
        Ok(Some(match last {
            Relayed::Aligned(frame) => {
                let number = frame.number + frames(frame.label.rate());
                Relayed::Aligned(
                    self.timeline_of(frame.label.rate(), frame.local, local_timeline)
                        .frame(number)?,
                )
            }
            Relayed::Dated(label, day, local) => {
                let later = counted(label);
                Relayed::Dated(later, date_of_later(day, label, later)?, local)
            }
            Relayed::AwaitingDate(label, _) if counted(label) == label => last,
            Relayed::AwaitingDate(label, _) | Relayed::Undated(label) => {
                Relayed::Undated(counted(label))
            }
        }))
    }

    fn read_label(
        &mut self,
        found: &BufferTimecode,
        local_timeline: &mut Timeline,
    ) -> Result<Option<Relayed>, Error> {
        let Some(reading) = found.reading else {
            return Ok(None);
        };
        let label = reading.label;
        // `GstVideoTimeCodeMeta` cannot hold second 60, and repeats the day's last label during a leap second.
        // The reader therefore gives that label no frame number. Ignore such a UTC-aligned label, so that
        // `follow` counts on from the last good label.
        if found.carrier == Carrier::StockMeta && reading.uac && reading.frame.is_none() {
            return Ok(None);
        }
        // The timecode may have a lower rate than the video, as LTC sometimes does. Each label then lasts for
        // several frames, and is used only for the first of them. Repeats of the label are ignored, so that
        // `follow` labels the other frames by counting on from the first.
        let (label, spanned) = match at_multiple(label, local_timeline.rate()) {
            Some(_) if self.last_slow.replace(label) == Some(label) => return Ok(None),
            Some(multiple) => multiple,
            None => (label, 1),
        };
        let (day, local) = (reading.day, reading.local);
        if let Some((number, local)) = reading.frame.zip(local) {
            let frame = self
                .timeline_of(label.rate(), local, local_timeline)
                .frame(FrameNumber(number.0 * u64::from(spanned)))?;
            // Return `Aligned` only if our own label for this frame equals the source's label. The two differ if the
            // source knows of a leap second that we do not know of. The code below then keeps the source's label,
            // but does not treat it as UTC-aligned.
            if frame.label == label {
                return Ok(Some(Relayed::Aligned(frame)));
            }
        }
        if reading.may_yet_be_dated() {
            return Ok(Some(match found.word {
                Some(word) if spanned == 1 => Relayed::AwaitingDate(label, word),
                _ => Relayed::Undated(label),
            }));
        }
        let day = day.map_or_else(|| self.date_for(label, local_timeline), Ok)?;
        let local = local.map_or_else(|| self.offset_for(label, day, local_timeline), Ok)?;
        self.last_dated = Some((label, day, local));
        Ok(Some(Relayed::Dated(label, day, local)))
    }

    fn timeline_of(
        &mut self,
        rate: Rate,
        local: LocalOffset,
        local_timeline: &Timeline,
    ) -> &mut Timeline {
        self.source_timeline
            .take_if(|(known, timeline)| (*known, timeline.rate()) != (local, rate));
        let new = || {
            (
                local,
                Timeline::new(
                    rate,
                    Zone::listed(local, Vec::new()),
                    local_timeline.leaps().clone(),
                ),
            )
        };
        &mut self.source_timeline.get_or_insert_with(new).1
    }

    fn date_for(&self, label: Label, local_timeline: &mut Timeline) -> Result<Day, Error> {
        let has_jumped =
            |last: Label| label.rate().duration(label.frames_since(last)).abs() > LONG_JUMP;
        let reference = match (self.last_dated, self.source) {
            (Some((last, ..)), DateSource::Clock) if has_jumped(last) => {
                local_timeline.frame_at(local_timeline.leaps().ptp(host::now())?)?
            }
            (Some((last, day, _)), _) => return date_of_later(day, last, label),
            (None, DateSource::Given(day)) => return Ok(day),
            (None, DateSource::Near(frame)) => local_timeline.frame(frame)?,
            (None, DateSource::Clock) => {
                local_timeline.frame_at(local_timeline.leaps().ptp(host::now())?)?
            }
        };
        let minutes = |label: Label| i64::from(label.hours()) * 60 + i64::from(label.minutes());
        let days = (minutes(reference.label) - minutes(label) + 720).div_euclid(1440);
        reference.day.plus(days)
    }

    /// Returns the UTC offset that `time-zone` has at this label and date. The offset is looked up only when
    /// the label's minute changes. In the hour that comes twice when DST ends, the lookup is ambiguous, so
    /// the previous offset is kept.
    fn offset_for(
        &self,
        label: Label,
        day: Day,
        local_timeline: &mut Timeline,
    ) -> Result<LocalOffset, Error> {
        let minute = |label: Label, day: Day| (day, label.hours(), label.minutes());
        match self.last_dated {
            Some((last, then, local)) if minute(last, then) == minute(label, day) => Ok(local),
            last => {
                let mid_minute =
                    Label::new(label.hours(), label.minutes(), 30, 0, local_timeline.rate())?;
                match (local_timeline.find(day, mid_minute, None), last) {
                    (Ok(frame), _) => Ok(frame.local),
                    (Err(_), Some((.., local))) => Ok(local),
                    (Err(_), None) => Ok(local_timeline.first_and_last(day)?.0.local),
                }
            }
        }
    }
}

/// Returns the date of the label `later`, given that the label `earlier` has the date `day`. Frames may be
/// reordered, so the result can be the day before `day` as well as the day after.
fn date_of_later(day: Day, earlier: Label, later: Label) -> Result<Day, Error> {
    let days = match (earlier.hours(), later.hours()) {
        (23, 0) => 1,
        (0, 23) => -1,
        _ => 0,
    };
    day.plus(days)
}

/// Converts `label` to the higher rate `rate`. Returns the converted label, and the number of frames at
/// `rate` that one original label spans. Returns `None` unless `rate` is two or more whole times the
/// label's own rate.
fn at_multiple(label: Label, rate: Rate) -> Option<(Label, u32)> {
    let times = frames_spanned(label.rate(), rate).filter(|times| *times > 1)?;
    let rate = rate.with_drop_frame(label.rate().is_drop_frame());
    Some((label_at(label, rate).ok()?, times))
}
