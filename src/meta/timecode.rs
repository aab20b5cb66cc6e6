//! `GstUacTimecodeMeta`: a custom meta, so that any language reads it without linking to us.

// The replacements for quarks are fast only from GStreamer 1.26 on.
#![allow(deprecated)]

use std::sync::LazyLock;

use gst::meta::CustomMeta;
use uac_timecode::{Dating, PtpTime};

/// Looking up a field by its text takes a lock that the whole process shares.
type Name = LazyLock<glib::Quark>;

const NAME: &str = "GstUacTimecodeMeta";
/// `GBytes`: ANC packets in ST 2038 form.
static PACKETS: Name = LazyLock::new(|| glib::Quark::from_str("packets"));
/// `guint`: where in those the second field's packets begin.
static SECOND_FIELD: Name = LazyLock::new(|| glib::Quark::from_str("second-field"));
/// `guint64`: the frame's true start, in nanoseconds of PTP time.
static PTP_TIME: Name = LazyLock::new(|| glib::Quark::from_str("ptp-time"));

/// `guint64`: the label's date, as the last six bytes of our SEI message have it.
static DATING: Name = LazyLock::new(|| glib::Quark::from_str("dating"));

/// What the source knows of a frame, and its packets do not say at once.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    pub time: Option<PtpTime>,
    pub dating: Option<Dating>,
}

pub fn register() {
    // Without tags, converters and encoders pass it on.
    if !CustomMeta::is_registered(NAME) {
        CustomMeta::register(NAME, &[]);
    }
}

pub fn add(
    buffer: &mut gst::BufferRef,
    packets: Vec<u8>,
    second_field: Option<usize>,
    extras: Extras,
) {
    let mut meta = CustomMeta::add(buffer, NAME).expect("the plugin registers the meta on loading");
    let structure = meta.mut_structure();
    structure.set_by_quark(*PACKETS, glib::Bytes::from_owned(packets));
    structure.set_by_quark_if_some(*SECOND_FIELD, second_field.map(|offset| offset as u32));
    structure.set_by_quark_if_some(*PTP_TIME, extras.time.map(PtpTime::nanos));
    let number = |dating: Dating| {
        dating
            .to_bytes()
            .into_iter()
            .fold(0, |number, byte| number << 8 | u64::from(byte))
    };
    structure.set_by_quark_if_some(*DATING, extras.dating.map(number));
}

fn field<T: for<'a> glib::value::FromValue<'a>>(buffer: &gst::BufferRef, name: &Name) -> Option<T> {
    let meta = buffer.iter_meta::<gst::Meta>().find(is)?;
    meta.try_as_custom_meta()?
        .structure()
        .get_optional_by_quark(**name)
        .ok()?
}

pub fn packets(buffer: &gst::BufferRef) -> Option<glib::Bytes> {
    field(buffer, &PACKETS)
}

pub fn second_field(buffer: &gst::BufferRef) -> Option<usize> {
    field::<u32>(buffer, &SECOND_FIELD).map(|offset| offset as usize)
}

pub fn ptp_time(buffer: &gst::BufferRef) -> Option<PtpTime> {
    field(buffer, &PTP_TIME).map(PtpTime::from_nanos)
}

pub fn dating(buffer: &gst::BufferRef) -> Option<Dating> {
    Dating::from_bytes(*field::<u64>(buffer, &DATING)?.to_be_bytes().last_chunk()?)
}

pub fn is(meta: &gst::MetaRef<'_, gst::Meta>) -> bool {
    meta.try_as_custom_meta()
        .is_some_and(|meta| meta.has_name(NAME))
}
