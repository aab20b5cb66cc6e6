//! Decides whether a clock's numbers are TAI or UTC. The wrong choice puts the labels 37 seconds off, so
//! any choice that is in doubt comes with a warning.

use uac_timecode::ptp::{ClockIdentity, TimeProperties};
use uac_timecode::{Interval, LeapTable, PtpTime, UtcTime};

use super::{ClockReading, ClockSettings, ReferenceClock};
use crate::base::stats::Notice;
use crate::clock::ptp::PtpStatus;
use crate::clock::seconds;

/// This is 2000-01-01. A clock that reads an earlier time is taken to count from when it was switched on.
const EARLIEST_CALENDAR_TIME: PtpTime = PtpTime::from_nanos(946_684_800_000_000_000);
/// Two clocks that differ by less than this are taken to use the same timescale. A host on NTP is well
/// within this distance of UTC, and TAI is 37 s away from UTC.
const AGREES: Interval = seconds(5);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacTimecodePtpTimescale")]
pub enum TimescaleSetting {
    #[default]
    #[enum_value(name = "Go by what the grandmaster or the kernel says")]
    Auto = 0,
    #[enum_value(name = "The time is TAI")]
    Tai = 1,
    #[enum_value(name = "The time is UTC")]
    Utc = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timescale {
    Tai,
    Utc,
    /// The clock counts from an unknown moment, so it gives no date and no time of day.
    Arbitrary,
}

impl Timescale {
    pub fn name(self) -> &'static str {
        match self {
            Self::Tai => "tai",
            Self::Utc => "utc",
            Self::Arbitrary => "arbitrary",
        }
    }

    pub fn notice(self) -> Notice {
        match self {
            Self::Tai => Notice::TakenAsTai,
            Self::Utc => Notice::TakenAsUtc,
            Self::Arbitrary => Notice::TakenAsUndated,
        }
    }

    /// Interprets a clock's raw count of nanoseconds: as POSIX time if this timescale is UTC, and otherwise
    /// as PTP time.
    pub fn reading(self, number: PtpTime) -> ClockReading {
        match self {
            Self::Utc => ClockReading::Posix(UtcTime::from_unix_nanos(
                number.nanos().try_into().unwrap_or(i64::MAX),
            )),
            Self::Tai | Self::Arbitrary => ClockReading::Ptp(number),
        }
    }
}

/// Holds the chosen timescale and, if the choice is in doubt, the text of a warning.
pub type TimescaleChoice = (Timescale, Option<&'static str>);

/// Holds the facts from which the timescale is chosen.
pub struct Evidence<'a> {
    pub reference: ReferenceClock,
    pub reading: PtpTime,
    /// `steady` is the reading of a clock that never steps, and `host` is the reading of the system clock.
    /// Both were taken at the same moment as `reading`.
    pub steady: Interval,
    pub host: UtcTime,
    pub ptp: Option<&'a PtpStatus>,
}

impl Evidence<'_> {
    /// Returns how many seconds CLOCK_TAI is ahead of the system clock, if CLOCK_TAI is the reference.
    pub fn kernel_offset(&self) -> Option<i32> {
        let ahead = ahead_of_host(self.reading, self.host) + Interval::from_millis(500);
        (self.reference == ReferenceClock::Tai)
            .then(|| ahead.nanos().div_euclid(seconds(1).nanos()) as i32)
    }
}

/// Holds the facts under which a timescale was chosen. The timescale is chosen again only when one of these
/// fields changes. Without that rule, the choice could flip back and forth whenever the difference between
/// the host's clock and the reference clock is close to [`AGREES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Circumstances {
    grandmaster: Option<ClockIdentity>,
    claims_tai: Option<bool>,
    announces_no_offset: Option<bool>,
    kernel_has_no_offset: bool,
    /// This is the difference between the reference clock and a clock that never steps, in units of ten
    /// seconds. The value changes when the reference clock makes a large step.
    coarse_offset: i64,
}

#[derive(Debug, Default)]
pub struct TimescaleChooser(Option<(Circumstances, Timescale)>);

impl TimescaleChooser {
    pub fn chosen(&self) -> Option<Timescale> {
        self.0.map(|(_, timescale)| timescale)
    }

    pub fn choose(&mut self, evidence: &Evidence<'_>, settings: &ClockSettings) -> TimescaleChoice {
        let Evidence {
            reading, host, ptp, ..
        } = *evidence;
        let properties = ptp.and_then(|ptp| ptp.announcement.properties);
        let now = Circumstances {
            grandmaster: ptp.and_then(|ptp| ptp.grandmaster),
            claims_tai: properties.map(|properties| properties.ptp_timescale),
            announces_no_offset: properties.map(|properties| properties.tai_minus_utc == 0),
            kernel_has_no_offset: evidence.kernel_offset() == Some(0),
            coarse_offset: (reading - evidence.steady).nanos() as i64 / seconds(10).nanos(),
        };
        if let Some((_, timescale)) = self.0.filter(|(then, _)| *then == now) {
            return (timescale, None);
        }
        // A grandmaster without a calendar time counts from when it was switched on. If ptp4l and phc2sys
        // steer the host's clock to such a grandmaster, the host's clock has no calendar time either.
        let is_from_boot = ptp.is_some() && reading < EARLIEST_CALENDAR_TIME;
        let choice = match (evidence.reference, settings.timescale) {
            (ReferenceClock::System, _) if is_from_boot => FROM_BOOT,
            (ReferenceClock::System, _) | (_, TimescaleSetting::Utc) => (Timescale::Utc, None),
            (_, TimescaleSetting::Tai) => (Timescale::Tai, None),
            (ReferenceClock::PipelineClock, _) => of_ptp_reading(reading, host),
            (ReferenceClock::Tai, _) if is_from_boot => FROM_BOOT,
            (ReferenceClock::Tai, _) => of_clock_tai(evidence.kernel_offset().unwrap_or(0)),
            (ReferenceClock::Ptp, _) => of_grandmaster(reading, properties, host, &settings.leaps),
        };
        self.0 = Some((now, choice.0));
        choice
    }
}

const FROM_BOOT: TimescaleChoice = (
    Timescale::Arbitrary,
    Some(
        "the grandmaster's time is no calendar time (it seems to count from its own start), so \
         labels are conventional, without date or UAC flag; use a grandmaster with a real time \
         reference, or time-source=system",
    ),
);

/// Chooses the timescale of a grandmaster's time. `properties` is `None` if its Announce messages cannot be
/// heard.
fn of_grandmaster(
    reading: PtpTime,
    properties: Option<TimeProperties>,
    host: UtcTime,
    leaps: &LeapTable,
) -> TimescaleChoice {
    if reading < EARLIEST_CALENDAR_TIME {
        return FROM_BOOT;
    }
    let is_near = |time: PtpTime| (reading - time).abs() < AGREES;
    let is_host_utc = reads_utc(reading, host);
    let is_host_tai = leaps.ptp(host).is_ok_and(is_near);
    let claims_tai = properties.map(|properties| properties.ptp_timescale);
    let knows_no_offset = properties.is_none_or(|properties| properties.tai_minus_utc == 0);
    match claims_tai {
        Some(false) if is_host_tai => (
            Timescale::Tai,
            Some(
                "the grandmaster does not announce the PTP timescale, but its time is this host's \
             TAI, and is taken as TAI; set ptp-timescale to confirm or overrule that",
            ),
        ),
        Some(false) => (
            Timescale::Utc,
            Some(
                "the grandmaster does not announce the PTP timescale, so its time is taken as UTC, \
             which is what ptp4l sends with software timestamps; set ptp-timescale to confirm or \
             overrule that",
            ),
        ),
        _ if is_host_utc && knows_no_offset => (
            Timescale::Utc,
            Some(
                "the grandmaster's time is this host's UTC and it gives no TAI - UTC, so it is taken \
             as UTC; set ptp-timescale to confirm or overrule that",
            ),
        ),
        _ if is_host_utc => (
            Timescale::Tai,
            Some(
                "the grandmaster announces TAI, and is believed, but its time is this host's UTC: one \
             of the two is off by TAI - UTC; set ptp-timescale to confirm or overrule that",
            ),
        ),
        Some(true) if knows_no_offset && !is_host_tai => (
            Timescale::Tai,
            Some(
                "the grandmaster announces TAI, and is believed, but gives TAI - UTC as 0, as those do \
             that send UTC; set ptp-timescale to confirm or overrule that",
            ),
        ),
        _ => (Timescale::Tai, None),
    }
}

/// Chooses the timescale for a reading from a clock or a reference timestamp. Use this function when
/// nothing is known about the reading except that it is meant to be PTP time. The choice is always TAI.
/// The result includes a warning if the reading looks like UTC.
pub fn of_ptp_reading(reading: PtpTime, host: UtcTime) -> TimescaleChoice {
    let doubt = "what should be PTP time is this host's UTC, so labels may be early by TAI - UTC; \
                 set ptp-timescale to utc or, to confirm it, to tai";
    (Timescale::Tai, reads_utc(reading, host).then_some(doubt))
}

fn reads_utc(reading: PtpTime, host: UtcTime) -> bool {
    ahead_of_host(reading, host).abs() < AGREES
}

fn ahead_of_host(reading: PtpTime, host: UtcTime) -> Interval {
    reading - PtpTime::from_nanos(host.unix_nanos().unsigned_abs())
}

fn of_clock_tai(kernel_offset: i32) -> TimescaleChoice {
    match kernel_offset {
        0 => (
            Timescale::Utc,
            Some(
                "CLOCK_TAI equals UTC, since nothing has set the kernel's TAI offset, so TAI - UTC is \
             added to it; have phc2sys or chrony set the offset, or use time-source=system",
            ),
        ),
        _ => (Timescale::Tai, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::ptp::samples::announce;

    #[test]
    fn what_grandmasters_send() {
        use Timescale::*;
        let host = 1_704_110_400;
        for (reading, flags_and_offset, timescale, warns) in [
            (host + 37, Some((0x0C, 37)), Tai, false),
            // Here the offset is given, but is not marked valid.
            (host + 37, Some((0x08, 37)), Tai, false),
            (1_483_228_831, Some((0x0C, 36)), Tai, false),
            (host + 37, None, Tai, false),
            // The next three rows are real senders. The first is ptp4l with software timestamps. The second is the same
            // ptp4l when its Announce messages cannot be heard. The third is statime.
            (host, Some((0x00, 37)), Utc, true),
            (host, None, Utc, true),
            (host, Some((0x0C, 0)), Utc, true),
            (host + 10, Some((0x0C, 0)), Tai, true),
            (host, Some((0x0C, 37)), Tai, true),
            (host + 37, Some((0x00, 37)), Tai, true),
            // The next two rows are audio equipment, a week after it was switched on.
            (604_800, Some((0x00, 0)), Arbitrary, true),
            (604_800, Some((0x08, 37)), Arbitrary, true),
        ] {
            let choice = of_grandmaster(
                PtpTime::from_nanos(reading * 1_000_000_000),
                flags_and_offset.map(|(flags, offset)| announce(flags, offset, &[]).properties),
                UtcTime::from_unix_nanos(host as i64 * 1_000_000_000),
                &LeapTable::built_in(),
            );
            assert_eq!(
                (choice.0, choice.1.is_some()),
                (timescale, warns),
                "{reading} {flags_and_offset:?}"
            );
        }
    }

    #[test]
    fn clock_tai_is_believed_only_once_it_has_an_offset() {
        assert_eq!(of_clock_tai(37), (Timescale::Tai, None));
        assert!(matches!(of_clock_tai(0), (Timescale::Utc, Some(_))));
    }
}
