//! Finds an instant for a frame whose timecode gives none. The instant comes from a MISB time stamp, or from reading an
//! undated label as the time of day.

use gst::prelude::*;
use uac_media::host;
use uac_media::rules::misb::{Stamp, Timescale};
use uac_media::rules::tolerances::LONGEST_TRANSIT;
use uac_timecode::{Label, LeapTable, PtpTime, Zone};

use super::time_of_day::Nearest;
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::meta::reader::{BufferTimecode, Carrier};
use crate::meta::reference::{self, Basis, PtpReference};

/// A stream is taken to have no dates at all once this many labels without a date have come in a row.
const UNDATED_IN_A_ROW: u32 = 3;
/// This range covers the years 2001 to 2093, in nanoseconds since 1970. A clock whose reading lies in
/// the range is taken to count from 1970. A clock with a smaller reading counts from when the host
/// started, and a clock with a larger reading counts from 1900.
const FROM_1970: std::ops::Range<u64> = 1_000_000_000_000_000_000..3_900_000_000_000_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacTimecodeParseMisb")]
pub enum ReadMisb {
    #[default]
    #[enum_value(name = "Ignore MISB time stamps")]
    None = 0,
    #[enum_value(name = "In a live pipeline, the timescale that puts the stamp near to now")]
    Auto = 1,
    #[enum_value(name = "POSIX time, as most software writes it")]
    Posix = 2,
    #[enum_value(name = "MISP time of ST 0603.5, which is TAI - 8.000082 s")]
    Misp = 3,
}

#[derive(Debug)]
pub struct OtherInstants {
    pub is_live: bool,
    pub zone: Zone,
    misb: ReadMisb,
    assumes_time_of_day: bool,
    leaps: LeapTable,
    undated_in_a_row: u32,
}

impl OtherInstants {
    pub fn new(misb: ReadMisb, assumes_time_of_day: bool, zone: Zone, leaps: LeapTable) -> Self {
        Self {
            is_live: false,
            zone,
            misb,
            assumes_time_of_day,
            leaps,
            undated_in_a_row: 0,
        }
    }

    pub fn find(
        &mut self,
        buffer: &gst::BufferRef,
        found: &BufferTimecode,
        out: &mut Outbox<'_>,
    ) -> Option<PtpReference> {
        let undated = found
            .reading
            .filter(|reading| reading.day.is_none() && !reading.uac && !reading.may_yet_be_dated());
        self.undated_in_a_row = undated.map_or(0, |_| self.undated_in_a_row.saturating_add(1));
        let by_misb = match found.misb {
            Some(Ok(stamp)) => self.by_misb(stamp, buffer, out),
            Some(Err(cause)) if self.misb != ReadMisb::None => {
                out.trouble(Counter::BadTimecodes, cause);
                None
            }
            _ => None,
        };
        let (time, basis) = by_misb.or_else(|| {
            let time = self.by_time_of_day(undated?.label, found.carrier, buffer, out)?;
            Some((time, Basis::Assumed))
        })?;
        Some(PtpReference {
            unverified: self.leaps.has_expired_at(time),
            basis: Some(basis),
            ..PtpReference::new(time, None)
        })
    }

    /// Returns the current PTP time according to each clock that may know it. The first entry comes from the
    /// host's clock. An entry from the pipeline's clock follows if that clock could be reading PTP time. To
    /// qualify, the pipeline's clock must count from 1970 and must not be the real-time system clock.
    fn times_now(&self, element: &gst::Element) -> Vec<PtpTime> {
        let reads_utc = |clock: &gst::Clock| {
            clock.type_() == gst::SystemClock::static_type()
                && clock.property::<gst::ClockType>("clock-type") == gst::ClockType::Realtime
        };
        let by_pipeline = element
            .clock()
            .filter(|clock| !reads_utc(clock))
            .map(|clock| clock.time().nseconds());
        let by_pipeline = by_pipeline
            .filter(|time| FROM_1970.contains(time))
            .map(PtpTime::from_nanos);
        self.leaps
            .ptp(host::now())
            .ok()
            .into_iter()
            .chain(by_pipeline)
            .collect()
    }

    fn by_misb(
        &self,
        stamp: Stamp,
        buffer: &gst::BufferRef,
        out: &mut Outbox<'_>,
    ) -> Option<(PtpTime, Basis)> {
        let mut fitting = None;
        if self.is_live && self.misb != ReadMisb::None {
            fitting = self.timescale_near_to_now(stamp, out.element);
        }
        let timescale = match self.misb {
            ReadMisb::Posix => Timescale::Posix,
            ReadMisb::Misp => Timescale::Misp,
            ReadMisb::Auto if self.is_live => {
                if fitting.is_none() {
                    let text = "a MISB time stamp is far from now on both timescales, and gets no instant: check both clocks, \
                                or set misb=posix or misb=misp";
                    out.trouble(Counter::Distant, text);
                }
                fitting?
            }
            ReadMisb::None if reference::find(buffer).is_some() => return None,
            ReadMisb::None | ReadMisb::Auto => {
                let text = "the frames have MISB time stamps, which give no instants until their timescale is known: set \
                            misb=posix or misb=misp, or in a live pipeline misb=auto";
                out.notice(Notice::UnreadMisb, text);
                return None;
            }
        };
        if fitting.is_some_and(|fitting| fitting != timescale) {
            let text = "the MISB time stamps would be near to now on the other timescale, so their instants may be 29 s wrong: \
                        check the misb property, or set misb=auto";
            out.notice(Notice::OtherTimescaleFits, text);
        }
        let Some(time) = stamp.instant(timescale, &self.leaps) else {
            out.trouble(
                Counter::BadTimecodes,
                "a MISB time stamp lies before 1972: set the clock of its sender",
            );
            return None;
        };
        Some((
            time,
            if stamp.is_locked {
                Basis::Misb
            } else {
                Basis::UnlockedMisb
            },
        ))
    }

    fn timescale_near_to_now(&self, stamp: Stamp, element: &gst::Element) -> Option<Timescale> {
        for now in self.times_now(element) {
            for timescale in [Timescale::Posix, Timescale::Misp] {
                let instant = stamp.instant(timescale, &self.leaps);
                if instant.is_some_and(|instant| (now - instant).abs() <= LONGEST_TRANSIT) {
                    return Some(timescale);
                }
            }
        }
        None
    }

    fn by_time_of_day(
        &self,
        label: Label,
        carrier: Carrier,
        buffer: &gst::BufferRef,
        out: &mut Outbox<'_>,
    ) -> Option<PtpTime> {
        if !self.assumes_time_of_day {
            self.suggest_time_of_day(label, carrier, buffer, out);
            return None;
        }
        if !self.is_live {
            let text = "assume-time-of-day does nothing, because upstream is not live and so today's date says nothing about \
                        it: give a recording its date with uactc stamp --date";
            out.notice(Notice::UndatedLabels, text);
            return None;
        }
        // Reject a label with second 60. A POSIX clock never shows second 60, so such a label cannot be a time
        // of day from a POSIX clock.
        let nearest = self
            .nearest(label, out.element)
            .filter(|_| label.seconds() < 60)?;
        if nearest.is_near() {
            return Some(nearest.instant);
        }
        let advice = match nearest.fitting_offset() {
            Some(offset) => format!("time-zone={offset} would fit"),
            None => "no zone would fit, so check both clocks".into(),
        };
        let side = if nearest.age.nanos() < 0 {
            "ahead of"
        } else {
            "behind"
        };
        let text = format_args!(
            "the label {label} is {} s {side} the time of day, and gets no instant: {advice}",
            nearest.age.abs()
        );
        out.trouble(Counter::Distant, text);
        None
    }

    /// Reads `label` as a time of day, and returns the instant nearest to now that has that time of day.
    /// `times_now` gives the current time according to each available clock. The first of those clocks that
    /// is within `LONGEST_TRANSIT` of the label is used. If no clock is that close, the last clock is used.
    fn nearest(&self, label: Label, element: &gst::Element) -> Option<Nearest> {
        let times = self.times_now(element).into_iter();
        let candidates = Vec::from_iter(
            times.filter_map(|now| Nearest::to(now, label, &self.zone, &self.leaps)),
        );
        candidates
            .iter()
            .find(|candidate| candidate.is_near())
            .or(candidates.last())
            .copied()
    }

    fn suggest_time_of_day(
        &self,
        label: Label,
        carrier: Carrier,
        buffer: &gst::BufferRef,
        out: &mut Outbox<'_>,
    ) {
        if !self.is_live
            || self.undated_in_a_row != UNDATED_IN_A_ROW
            || reference::find(buffer).is_some()
        {
            return;
        }
        // In a broadcast plant, timecode in ANC is often a tape's running count and not the time of day. So
        // for ANC, `assume-time-of-day` is suggested only if the label matches the current time in some
        // time zone.
        let would_fit = || {
            self.nearest(label, out.element)
                .is_some_and(|nearest| nearest.fitting_offset().is_some())
        };
        if matches!(carrier, Carrier::StandardSei | Carrier::StockMeta) || would_fit() {
            let text = "the labels have no date, and so no instants: if they are the time of day, set assume-time-of-day=true";
            out.notice(Notice::UndatedLabels, text);
        }
    }
}
