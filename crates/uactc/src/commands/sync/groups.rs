//! Works out which recordings overlap, and how far apart they start.

use std::collections::BTreeMap;
use std::ops::Range;

use uac_media::account::Account;
use uac_timecode::{Interval, Label, PtpTime, Rate};

use super::by_label::Unplaced;
use crate::media::Clip;

pub struct Source<'a> {
    pub clip: &'a Clip,
    pub account: &'a Account,
    pub label: Option<Label>,
    pub instant: Option<PtpTime>,
    /// The recording starts this long, in real time, after the label 00:00:00:00.
    pub since_midnight: Interval,
    pub duration: Interval,
}

pub struct Placed<'a> {
    pub source: &'a Source<'a>,
    /// Groups are numbered from 1.
    pub group: usize,
    /// The source starts this long after the earliest start in its group.
    pub offset: Interval,
}

impl<'a> Source<'a> {
    pub fn of(clip: &'a Clip) -> Result<Self, String> {
        let account = clip
            .account
            .as_ref()
            .map_err(|cause| format!("{cause:#}"))?;
        let timecode = account.truest_timecode();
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
}

/// An undated source is placed next to a dated source whose labels overlap the undated source's labels. If
/// several dated sources qualify, each one implies a start time for the undated source. If two of those
/// start times differ by more than this limit, the times are assumed to lie on different days or in
/// different time zones, and the user is warned.
const SAME_PLACE: Interval = Interval::from_millis(600_000);

/// A cluster holds sources whose starts are known relative to each other. Each source is paired with its
/// start, measured from an origin that the whole cluster shares.
type Cluster<'a> = Vec<(Interval, &'a Source<'a>)>;

/// Sorts the sources into groups that overlap in time. The `dated` sources are placed by their instants. An
/// `undated` source has no instant, and is placed relative to a source whose labels overlap its own.
pub fn place<'a>(
    dated: &'a [Source<'a>],
    undated: &'a [Source<'a>],
    mut warn: impl FnMut(String),
) -> Vec<Placed<'a>> {
    let since_epoch =
        |source: &'a Source<'a>| Some((source.instant? - PtpTime::from_nanos(0), source));
    let mut cluster: Cluster<'a> = dated.iter().filter_map(since_epoch).collect();
    cluster.sort_by_key(|(start, _)| *start);

    let earliest = first_fits(cluster.iter(), undated);
    let latest = first_fits(cluster.iter().rev(), undated);
    for (number, start) in &earliest {
        if latest
            .get(number)
            .is_some_and(|other| (*other - *start).abs() > SAME_PLACE)
        {
            warn(format!(
                "{} fits by label on several days or in several zones, and is put with the first",
                undated[*number].clip.path.display()
            ));
        }
    }

    let (mut unplaced, mut placed) = (Unplaced::new(undated), Vec::new());
    split(grown(cluster, undated, &mut unplaced), &mut placed);
    let mut numbers: Vec<usize> = (0..undated.len()).collect();
    numbers.sort_by_key(|number| undated[*number].since_midnight);
    for number in numbers {
        if unplaced.take(number) {
            split(
                grown(
                    vec![(Interval::ZERO, &undated[number])],
                    undated,
                    &mut unplaced,
                ),
                &mut placed,
            );
        }
    }
    placed
}

/// Finds a start time for each source in `undated`. The time is derived from the first entry in
/// `members` whose labels overlap the labels of that source. The keys of the result are indices into
/// `undated`. A source that overlaps no member is left out.
fn first_fits<'a>(
    members: impl Iterator<Item = &'a (Interval, &'a Source<'a>)>,
    undated: &[Source<'_>],
) -> BTreeMap<usize, Interval> {
    let (mut unplaced, mut starts) = (Unplaced::new(undated), BTreeMap::new());
    for (start, member) in members {
        starts.extend(
            unplaced
                .take_overlapping(member)
                .into_iter()
                .map(|(number, apart)| (number, *start + apart)),
        );
    }
    starts
}

/// Extends `cluster` with every source in `unplaced` whose labels overlap the labels of a source in the
/// cluster. Each added source is then checked for overlaps too, so a chain of overlaps is followed to
/// its end.
fn grown<'a>(
    mut cluster: Cluster<'a>,
    undated: &'a [Source<'a>],
    unplaced: &mut Unplaced<'_>,
) -> Cluster<'a> {
    let mut next = 0;
    while let Some((start, member)) = cluster.get(next).copied() {
        cluster.extend(
            unplaced
                .take_overlapping(member)
                .into_iter()
                .map(|(number, apart)| (start + apart, &undated[number])),
        );
        next += 1;
    }
    cluster
}

/// Splits a cluster into groups, and appends its sources to `placed`. A new group begins after each gap that
/// none of the recordings covers.
fn split<'a>(mut cluster: Cluster<'a>, placed: &mut Vec<Placed<'a>>) {
    /// Two recordings that overlap by no more than this go into separate groups, because so short an overlap
    /// comes only from rounding.
    const ROUNDING: Interval = Interval::from_nanos(2);
    cluster.sort_by_key(|(start, _)| *start);
    let mut group = placed.last().map_or(0, |last| last.group);
    let mut span: Option<Range<Interval>> = None;
    for (start, source) in cluster {
        span.take_if(|span| start + ROUNDING >= span.end);
        group += usize::from(span.is_none());
        let span = span.get_or_insert(start..start);
        span.end = span.end.max(start + source.duration);
        placed.push(Placed {
            source,
            group,
            offset: start - span.start,
        });
    }
}
