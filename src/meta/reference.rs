//! Reads and writes `GstReferenceTimestampMeta`.

use std::sync::{LazyLock, OnceLock};

use gst::ReferenceTimestampMeta;
use uac_timecode::{Interval, LeapTable, PtpTime, Ticks, UtcTime};

use super::other_references;
use crate::base::timestamps::{clock_time, interval};
use crate::clock::mapping::{ClockReading, Reference};

pub const FROM_1900_TO_1970: Interval = Interval::from_millis(2_208_988_800_000);
const PTP: &str = "timestamp/x-ptp";
const UNIX: &str = "timestamp/x-unix";
pub(super) const NTP: &str = "timestamp/x-ntp";
/// A `GstReferenceTimestampMeta` with these caps holds the RTP timestamp of the buffer's frame, converted
/// to nanoseconds. The value is PTP time modulo 13.26 hours.
const RTP: &str = "timestamp/x-uac-rtp";
const UNVERIFIED: &str = "unverified";
const BASIS: &str = "basis";

/// Says where a frame's instant came from, when it did not come from timecode with a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// The frame's label has no date, and was assumed to show the time of day.
    Assumed,
    Misb,
    /// The instant comes from a MISB time stamp whose status says that the sender's clock may not have been
    /// locked.
    UnlockedMisb,
}

impl Basis {
    const ALL: [Self; 3] = [Self::Assumed, Self::Misb, Self::UnlockedMisb];

    fn name(self) -> &'static str {
        match self {
            Self::Assumed => "assumed",
            Self::Misb => "misb",
            Self::UnlockedMisb => "unlocked-misb",
        }
    }

    fn of(caps: &gst::StructureRef) -> Option<Self> {
        let name = caps.get_optional::<&str>(BASIS).ok()??;
        Self::ALL.into_iter().find(|basis| basis.name() == name)
    }

    pub fn is_tied_to_utc(self) -> bool {
        self == Self::Misb
    }
}

#[glib::flags(name = "GstUacReferenceTimestamps")]
pub enum ReferenceKinds {
    #[flags_value(name = "timestamp/x-ptp", nick = "ptp")]
    PTP = 1,
    #[flags_value(name = "timestamp/x-unix", nick = "unix")]
    UNIX = 2,
    #[flags_value(name = "timestamp/x-ntp", nick = "ntp")]
    NTP = 4,
}

impl Default for ReferenceKinds {
    fn default() -> Self {
        Self::empty()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PtpReference {
    pub time: PtpTime,
    /// This is true if the time was worked out from an expired leap-second table. Such a time cannot
    /// confirm another instant.
    pub unverified: bool,
    pub domain: Option<u8>,
    pub basis: Option<Basis>,
}

impl PtpReference {
    pub fn new(time: PtpTime, domain: Option<u8>) -> Self {
        Self {
            time,
            unverified: false,
            domain,
            basis: None,
        }
    }
}

/// Returns the time of day that a meta states, and its rank. The lowest rank is preferred: PTP comes
/// first, then Unix time, then NTP.
fn reading(meta: &ReferenceTimestampMeta) -> Option<(u8, ClockReading)> {
    let posix = |time: Interval| ClockReading::Posix(UtcTime::from_unix_nanos(time.nanos()));
    match meta.reference().structure(0)?.name().as_str() {
        PTP => Some((
            0,
            ClockReading::Ptp(PtpTime::from_nanos(meta.timestamp().nseconds())),
        )),
        UNIX => Some((1, posix(interval(meta.timestamp())))),
        NTP if other_references::is_capture_time(meta) => None,
        NTP => Some((2, posix(interval(meta.timestamp()) - FROM_1900_TO_1970))),
        _ => None,
    }
}

fn domain_of(meta: &ReferenceTimestampMeta) -> Option<u8> {
    let caps = meta.reference().structure(0)?;
    let domain = caps.get_optional::<i32>("domain").ok()??;
    domain.try_into().ok()
}

/// Returns the buffer's best reference timestamp: PTP if there is one, else Unix time, else NTP.
pub fn find(buffer: &gst::BufferRef) -> Option<Reference> {
    let ranked = (buffer.iter_meta::<ReferenceTimestampMeta>())
        .filter_map(|meta| Some((reading(&meta)?, meta)));
    let ((_, reading), meta) = ranked.min_by_key(|((rank, _), _)| *rank)?;
    Some(Reference {
        reading,
        duration: meta.duration().map(interval),
        domain: domain_of(&meta),
        is_tied_to_utc: meta
            .reference()
            .structure(0)
            .and_then(Basis::of)
            .is_none_or(Basis::is_tied_to_utc),
    })
}

/// Says whether the meta is of a kind that this module reads or writes.
pub(super) fn is_known(meta: &ReferenceTimestampMeta) -> bool {
    let caps = meta.reference().structure(0);
    caps.is_some_and(|caps| [PTP, UNIX, NTP, RTP].contains(&caps.name().as_str()))
}

pub fn ptp(buffer: &gst::BufferRef) -> Option<PtpReference> {
    buffer
        .iter_meta::<ReferenceTimestampMeta>()
        .find_map(|meta| {
            let caps = meta
                .reference()
                .structure(0)
                .filter(|caps| caps.has_name(PTP))?;
            Some(PtpReference {
                time: PtpTime::from_nanos(meta.timestamp().nseconds()),
                unverified: caps.has_field(UNVERIFIED),
                domain: domain_of(&meta),
                basis: Basis::of(caps),
            })
        })
}

fn timestamp(time: PtpTime) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(time.nanos().min(gst::ClockTime::MAX.nseconds()))
}

/// Adds a `timestamp/x-ptp` reference. `duration` is the duration of the buffer's frame.
pub fn add_ptp(buffer: &mut gst::BufferRef, reference: PtpReference, duration: Option<Interval>) {
    static CAPS: [[OnceLock<gst::Caps>; 8]; 257] = [const { [const { OnceLock::new() }; 8] }; 257];
    let PtpReference {
        time,
        unverified,
        domain,
        basis,
    } = reference;
    let variant = 2 * basis.map_or(0, |basis| basis as usize + 1) + usize::from(unverified);
    let caps = CAPS[domain.map_or(256, usize::from)][variant].get_or_init(|| {
        let caps = gst::Caps::builder(PTP).field("version", "IEEE1588-2008");
        let caps = caps.field_if_some("domain", domain.map(i32::from));
        let caps = caps.field_if_some(BASIS, basis.map(Basis::name));
        exempt_from_leak_tracing(caps.field_if(UNVERIFIED, true, unverified).build())
    });
    ReferenceTimestampMeta::add(buffer, caps, timestamp(time), duration.map(clock_time));
}

/// Converts `time` to the timescale of the reference whose caps have this name.
fn timestamp_as(name: &str, time: PtpTime, leaps: &LeapTable) -> gst::ClockTime {
    let unix = || Interval::from_nanos(leaps.utc(time).unix_nanos());
    match name {
        UNIX => clock_time(unix()),
        NTP => clock_time(unix() + FROM_1900_TO_1970),
        _ => timestamp(time),
    }
}

/// Adds a reference timestamp meta to `buffer` for each timescale in `kinds` (PTP, Unix or NTP). A
/// timescale is skipped if the buffer already has a reference timestamp on that timescale.
pub fn add_missing(
    buffer: &mut gst::Buffer,
    kinds: ReferenceKinds,
    reference: PtpReference,
    duration: Option<Interval>,
    leaps: &LeapTable,
) {
    static CAPS: LazyLock<[gst::Caps; 2]> = LazyLock::new(|| {
        [UNIX, NTP].map(|name| exempt_from_leak_tracing(gst::Caps::new_empty_simple(name)))
    });
    if kinds.contains(ReferenceKinds::PTP) && ptp(buffer).is_none() {
        add_ptp(buffer.make_mut(), reference, duration);
    }
    for (place, (kind, name)) in [(ReferenceKinds::UNIX, UNIX), (ReferenceKinds::NTP, NTP)]
        .into_iter()
        .enumerate()
    {
        let is_it = |meta: gst::MetaRef<'_, ReferenceTimestampMeta>| {
            let caps = meta.reference().structure(0);
            caps.is_some_and(|caps| caps.has_name(name)) && reading(&meta).is_some()
        };
        if kinds.contains(kind) && !buffer.iter_meta().any(is_it) {
            ReferenceTimestampMeta::add(
                buffer.make_mut(),
                &CAPS[place],
                timestamp_as(name, reference.time, leaps),
                duration.map(clock_time),
            );
        }
    }
}

/// Corrects the buffer's PTP, Unix and NTP reference timestamps. `is_right` is called with the time that
/// each reference states. If `is_right` returns false, the reference is replaced. The new reference has
/// the same caps, and states `time` and `duration`.
pub fn correct(
    buffer: &mut gst::Buffer,
    time: PtpTime,
    duration: Option<Interval>,
    leaps: &LeapTable,
    is_right: impl Fn(PtpTime) -> bool,
) {
    if buffer.meta::<ReferenceTimestampMeta>().is_none() {
        return;
    }
    let is_wrong = |meta: &ReferenceTimestampMeta| {
        reading(meta).is_some_and(|(_, reading)| !reading.ptp_time(leaps).is_ok_and(&is_right))
    };
    let wrong = buffer
        .iter_meta::<ReferenceTimestampMeta>()
        .filter(|meta| is_wrong(meta));
    let kinds: Vec<gst::Caps> = wrong.map(|meta| meta.reference_owned()).collect();
    if kinds.is_empty() {
        return;
    }
    let buffer = buffer.make_mut();
    super::remove(buffer, |meta| {
        meta.downcast_ref().is_some_and(|meta| is_wrong(meta))
    });
    for caps in kinds {
        let timestamp = timestamp_as(
            caps.structure(0).map_or(PTP, |caps| caps.name().as_str()),
            time,
            leaps,
        );
        ReferenceTimestampMeta::add(buffer, &caps, timestamp, duration.map(clock_time));
    }
}

pub fn remove_times_of_day(buffer: &mut gst::BufferRef) {
    super::remove(buffer, |meta| {
        meta.downcast_ref()
            .is_some_and(|meta| reading(meta).is_some())
    });
}

pub fn rtp_time(buffer: &gst::BufferRef) -> Option<Ticks> {
    let is_rtp = |meta: &gst::MetaRef<'_, ReferenceTimestampMeta>| {
        meta.reference()
            .structure(0)
            .is_some_and(|caps| caps.has_name(RTP))
    };
    Some(interval(buffer.iter_meta().find(is_rtp)?.timestamp()).into())
}

pub fn add_rtp_time(buffer: &mut gst::BufferRef, timestamp: Ticks) {
    static CAPS: LazyLock<gst::Caps> =
        LazyLock::new(|| exempt_from_leak_tracing(gst::Caps::new_empty_simple(RTP)));
    let time = Interval::from(Ticks((timestamp.0 as u32).into()));
    ReferenceTimestampMeta::add(buffer, &CAPS, clock_time(time), None);
}

/// Sets the `MAY_BE_LEAKED` flag on `caps`, so that the leaks tracer does not report them. The Rust
/// bindings cannot set that flag directly. A pad template sets the flag on its caps, so this function
/// creates a template and discards it.
fn exempt_from_leak_tracing(caps: gst::Caps) -> gst::Caps {
    crate::base::template("sink", &caps);
    caps
}
