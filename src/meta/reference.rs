//! `GstReferenceTimestampMeta`.

use std::sync::LazyLock;

use gst::ReferenceTimestampMeta;
use uac_timecode::{Interval, PtpTime, Ticks, UtcTime};

use crate::base::timestamps::{clock_time, interval};
use crate::clock::mapping::ClockReading;

const NANOS_FROM_1900_TO_1970: i128 = 2_208_988_800 * 1_000_000_000;
const PTP: &str = "timestamp/x-ptp";
/// The RTP timestamp of a buffer's frame, in nanoseconds: PTP time modulo 13.26 hours.
const RTP: &str = "timestamp/x-uac-rtp";
/// Marks a time that rests on an expired leap-second table, and so can confirm nothing.
const UNVERIFIED: &str = "unverified";

/// The best that a buffer has: PTP, else Unix, else NTP time.
pub fn find(buffer: &gst::BufferRef) -> Option<ClockReading> {
    let posix = |nanos: i128| {
        ClockReading::Posix(UtcTime::from_unix_nanos(
            nanos.try_into().unwrap_or(i64::MAX),
        ))
    };
    let ranked = buffer
        .iter_meta::<ReferenceTimestampMeta>()
        .filter_map(|meta| {
            let nanos = meta.timestamp().nseconds();
            match meta.reference().structure(0)?.name().as_str() {
                PTP => Some((0, ClockReading::Ptp(PtpTime::from_nanos(nanos)))),
                "timestamp/x-unix" => Some((1, posix(nanos.into()))),
                "timestamp/x-ntp" => Some((2, posix(i128::from(nanos) - NANOS_FROM_1900_TO_1970))),
                _ => None,
            }
        });
    ranked
        .min_by_key(|(rank, _)| *rank)
        .map(|(_, reference)| reference)
}

/// A buffer's PTP time, and whether it is unverified.
pub fn ptp_time(buffer: &gst::BufferRef) -> Option<(PtpTime, bool)> {
    buffer
        .iter_meta::<ReferenceTimestampMeta>()
        .find_map(|meta| {
            let caps = meta
                .reference()
                .structure(0)
                .filter(|caps| caps.has_name(PTP))?;
            Some((
                PtpTime::from_nanos(meta.timestamp().nseconds()),
                caps.has_field(UNVERIFIED),
            ))
        })
}

pub fn add_ptp_time(buffer: &mut gst::BufferRef, time: PtpTime, unverified: bool) {
    static CAPS: LazyLock<[gst::Caps; 2]> = LazyLock::new(|| {
        [false, true].map(|unverified| {
            let caps = gst::Caps::builder(PTP).field("version", "IEEE1588-2008");
            kept_for_ever(caps.field_if(UNVERIFIED, true, unverified).build())
        })
    });
    let time = gst::ClockTime::from_nseconds(time.nanos().min(gst::ClockTime::MAX.nseconds()));
    ReferenceTimestampMeta::add(buffer, &CAPS[usize::from(unverified)], time, None);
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
        LazyLock::new(|| kept_for_ever(gst::Caps::new_empty_simple(RTP)));
    let time = Interval::from(Ticks((timestamp.0 as u32).into()));
    ReferenceTimestampMeta::add(buffer, &CAPS, clock_time(time), None);
}

/// Tells the leaks tracer so. The bindings cannot set that flag, but a pad template sets it on its caps.
fn kept_for_ever(caps: gst::Caps) -> gst::Caps {
    crate::base::template("sink", &caps);
    caps
}
