//! Works out the labels to write, by applying `--date`, `--zone` and `--shift` to the start that `origin.rs`
//! chose.

use anyhow::{Context, Result};
use uac_media::account::{Account, ClockReading, Mark};
use uac_media::stamping::{First, Labels};
use uac_timecode::{
    BindingCode, Day, Frame, Interval, Label, LeapTable, LocalOffset, Timeline, Zone,
};

use super::options::{Date, ZoneChoice};
use super::origin::{Evidence, Origin, Point};

const HALF_DAY: Interval = Interval::from_millis(43_200_000);

pub fn labels(evidence: &mut Evidence<'_>, origin: &Origin, leaps: LeapTable) -> Result<Labels> {
    let (options, account, rate) = (evidence.options, evidence.account, origin.rate);
    let zone = match &options.zone {
        Some(ZoneChoice::Zone(zone, _)) => zone.clone(),
        Some(ZoneChoice::File) => {
            let stated = account
                .dates
                .offset()
                .map(|offset| LocalOffset { offset, dst: false });
            let local = stated.or(account.timecode().and_then(|own| own.local));
            Zone::listed(
                local.context("it states no UTC offset: give --zone a name or an offset")?,
                Vec::new(),
            )
        }
        None => Zone::listed(origin.offset.unwrap_or_default(), Vec::new()),
    };
    let mut timeline = Timeline::new(rate, zone, leaps);
    let (first, lead) = match (&origin.point, options.date) {
        (Point::Moment(moment), _) => {
            let frame = moment.frame(&mut timeline)?;
            (
                First::Dated(frame),
                moment.instant(&mut timeline)? - frame.start(),
            )
        }
        (Point::Label(label, None), None) => (First::Plain(*label), origin.lead),
        (&Point::Label(ref label, Some(day)), _)
        | (&Point::Label(ref label, None), Some(Date::Day(day))) => {
            (First::Dated(timeline.find(day, *label, None)?), origin.lead)
        }
        (Point::Label(label, None), Some(Date::File)) => {
            let frame = timeline.find(recorded_day(account, *label)?, *label, None)?;
            evidence
                .warnings
                .extend(doubt_about(&frame, account, timeline.leaps()));
            (First::Dated(frame), origin.lead)
        }
    };
    let shift = i64::from(options.shift.filter(|_| !evidence.is_shifted).unwrap_or(0));
    Ok(Labels {
        first: match first {
            First::Dated(frame) => First::Dated(timeline.frame(frame.number + shift)?),
            First::Plain(label) => First::Plain(label.plus(shift)),
        },
        timeline,
        lead,
        breaks: origin
            .breaks
            .iter()
            .map(|(before, label)| (*before, label.plus(shift)))
            .collect(),
        binding: match options.binding_code {
            Some(code) => BindingCode::new(code)?,
            None => account.binding.unwrap_or_default(),
        },
        former: account.original_start(),
        mark: Mark::NONE,
        keeps_own: options.keeps_own(),
    })
}

/// Returns the date to give `label` for `--date file`. If the file's timecode has a date, that date is used.
/// Otherwise the day is chosen that puts `label` nearest to the time of recording, as the camera's clock gave
/// it. The label and that clock may lie on opposite sides of midnight: if the label is 23:59:50:00 and the
/// clock says 00:00:05 on 2 May, the day is 1 May.
fn recorded_day(account: &Account, label: Label) -> Result<Day> {
    if let Some(day) = account.timecode().and_then(|own| own.day) {
        return Ok(day);
    }
    let mut reading = account
        .dates
        .recorded()
        .context("it does not say when it was recorded: give --date a date")?
        .reading;
    if let Some((utc, offset)) = reading.utc().zip(account.dates.offset()) {
        reading = ClockReading::of_instant(utc, offset);
    }
    Ok(reading
        .plus(HALF_DAY - label.rate().duration(label.index().0.into()))
        .digits
        .day()?)
}

fn doubt_about(frame: &Frame, account: &Account, leaps: &LeapTable) -> Option<String> {
    let claim = account.dates.recorded()?;
    let apart = ClockReading::of_instant(leaps.utc(frame.start()), frame.local.offset)
        .disagreement_with(claim.reading)?;
    let is_other_zone = account
        .dates
        .offset()
        .is_some_and(|offset| offset != frame.local.offset);
    Some(format!(
        "its timecode lies {} s from its {}, {}, so the instants may be wrong{}",
        apart.abs().nanos() / 1_000_000_000,
        claim.source.name(),
        claim.reading,
        if is_other_zone {
            "; --zone file takes the camera's offset"
        } else {
            ""
        }
    ))
}
