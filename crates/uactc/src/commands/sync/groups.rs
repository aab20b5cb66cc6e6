//! Which recordings overlap, and how far apart they start.

use uac_media::account::Account;
use uac_timecode::{Interval, Label, PtpTime, Rate};

use crate::media::Clip;

const DAY: i64 = 86_400_000_000_000;

pub struct Source<'a> {
    pub clip: &'a Clip,
    pub account: &'a Account,
    pub label: Option<Label>,
    pub instant: Option<PtpTime>,
    /// Real time since the label 00:00:00:00.
    pub since_midnight: Interval,
    pub duration: Interval,
}

pub struct Placed<'a> {
    pub source: Source<'a>,
    /// From 1.
    pub group: usize,
    /// After its group's first start.
    pub offset: Interval,
}

impl<'a> Source<'a> {
    pub fn of(clip: &'a Clip) -> Result<Self, String> {
        let account = clip
            .account
            .as_ref()
            .map_err(|cause| format!("{cause:#}"))?;
        let timecode = account.dissenting_frames().or(account.timecode());
        let by_label =
            timecode.map(|own| own.label.rate().duration(own.label.index().0.into()) + own.lead);
        Ok(Self {
            clip,
            account,
            label: timecode.map(|own| own.label),
            instant: timecode.and_then(|own| own.start()),
            since_midnight: by_label
                .or(account.since_midnight)
                .ok_or("it has no timecode; uactc stamp can give it one")?,
            duration: account.duration.ok_or("it does not state its length")?,
        })
    }

    pub fn rate(&self) -> Option<Rate> {
        self.label.map(Label::rate)
    }

    /// Whether a second of its labels lasts 1.001 s.
    fn is_slow(&self) -> bool {
        self.rate()
            .is_some_and(|rate| rate.is_fractional() && !rate.is_drop_frame())
    }

    /// How long after `other` it starts if equal labels are simultaneous, the shorter way round midnight.
    fn after_by_label(&self, other: &Self) -> Interval {
        let (own, others) = (self.since_midnight.nanos(), other.since_midnight.nanos());
        let as_shown = |nanos: i64, source: &Self| {
            if source.is_slow() {
                nanos - nanos / 1001
            } else {
                nanos
            }
        };
        let (apart, day) = match self.label.filter(|label| {
            other.rate().is_some_and(|rate| {
                self.is_slow() == other.is_slow()
                    && rate.is_drop_frame() == label.rate().is_drop_frame()
            })
        }) {
            Some(label) => {
                let last = Label::from_count(0, label.rate()).plus(-1);
                (
                    own - others,
                    label.rate().duration(i64::from(last.index().0) + 1).nanos(),
                )
            }
            // A count of samples without a rate is real time, as the other's is.
            None if self.label.is_none() || other.label.is_none() => (own - others, DAY),
            None => (as_shown(own, self) - as_shown(others, other), DAY),
        };
        Interval::from_nanos((apart + day / 2).rem_euclid(day) - day / 2)
    }
}

/// Sources on one clock, each with its start on that.
type Cluster<'a> = Vec<(Interval, Source<'a>)>;

/// Where on its clock a source would start by each member that it overlaps by label.
fn starts_by_label<'a>(
    source: &'a Source<'_>,
    cluster: &'a Cluster<'_>,
) -> impl Iterator<Item = Interval> {
    cluster.iter().filter_map(move |(start, member)| {
        let apart = source.after_by_label(member);
        (apart < member.duration && -apart < source.duration).then_some(*start + apart)
    })
}

/// Those with instants share one clock. A source without joins one that it overlaps by label.
pub fn place<'a>(sources: Vec<Source<'a>>, mut warn: impl FnMut(String)) -> Vec<Placed<'a>> {
    let (dated, mut rest): (Vec<_>, Vec<_>) = sources
        .into_iter()
        .partition(|source| source.instant.is_some());
    let since_epoch = |source: &Source<'_>| {
        source
            .instant
            .map_or(Interval::ZERO, |instant| instant - PtpTime::from_nanos(0))
    };
    let mut cluster: Cluster<'a> = dated
        .into_iter()
        .map(|source| (since_epoch(&source), source))
        .collect();
    rest.sort_by_key(|source| source.since_midnight);
    let mut placed = Vec::new();
    loop {
        while let Some((place, start)) = (rest.iter().enumerate())
            .find_map(|(place, source)| Some((place, starts_by_label(source, &cluster).next()?)))
        {
            let source = rest.remove(place);
            if starts_by_label(&source, &cluster)
                .any(|other| (other - start).abs() > Interval::from_millis(600_000))
            {
                warn(format!(
                    "{} fits by label on several days or in several zones, and is put with the first",
                    source.clip.path.display()
                ));
            }
            cluster.push((start, source));
        }
        split(std::mem::take(&mut cluster), &mut placed);
        if rest.is_empty() {
            return placed;
        }
        cluster.push((Interval::ZERO, rest.remove(0)));
    }
}

/// A group ends where nothing is being recorded.
fn split<'a>(mut cluster: Cluster<'a>, placed: &mut Vec<Placed<'a>>) {
    cluster.sort_by_key(|(start, _)| *start);
    let (mut span, mut group) = (
        None::<(Interval, Interval)>,
        placed.last().map_or(0, |last| last.group),
    );
    for (start, source) in cluster {
        // A nanosecond's rounding is no overlap.
        let (first, end) = span
            .filter(|(_, end)| start + Interval::from_nanos(2) < *end)
            .unwrap_or_else(|| {
                group += 1;
                (start, start)
            });
        span = Some((first, end.max(start + source.duration)));
        placed.push(Placed {
            source,
            group,
            offset: start - first,
        });
    }
}
