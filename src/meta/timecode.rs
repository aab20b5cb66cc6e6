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

/// `guint`: the PTP domain that the time is from.
static PTP_DOMAIN: Name = LazyLock::new(|| glib::Quark::from_str("ptp-domain"));
/// `guint64`: how far into its segment the buffer was when a parser read it. `videorate` changes the one and not the other.
static PARSED_POSITION: Name = LazyLock::new(|| glib::Quark::from_str("parsed-position"));

/// What the source knows of a frame, and its packets do not say at once.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    pub time: Option<PtpTime>,
    pub dating: Option<Dating>,
    pub domain: Option<u8>,
    pub parsed_position: Option<gst::ClockTime>,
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
    set_extras(structure, extras);
}

/// Sets those that are known, on a buffer that has the meta.
pub fn amend(buffer: &mut gst::BufferRef, extras: Extras) {
    if let Ok(mut meta) = CustomMeta::from_mut_buffer(buffer, NAME) {
        set_extras(meta.mut_structure(), extras);
    }
}

fn set_extras(structure: &mut gst::StructureRef, extras: Extras) {
    structure.set_by_quark_if_some(*PTP_DOMAIN, extras.domain.map(u32::from));
    structure.set_by_quark_if_some(*PARSED_POSITION, extras.parsed_position);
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

/// `None` without the meta.
pub fn extras(buffer: &gst::BufferRef) -> Option<Extras> {
    let meta = buffer.iter_meta::<gst::Meta>().find(is)?;
    let structure = meta.try_as_custom_meta()?.structure();
    let number = |name: &Name| {
        structure
            .get_optional_by_quark::<u64>(**name)
            .ok()
            .flatten()
    };
    let domain = structure
        .get_optional_by_quark::<u32>(*PTP_DOMAIN)
        .ok()
        .flatten();
    Some(Extras {
        time: number(&PTP_TIME).map(PtpTime::from_nanos),
        dating: number(&DATING)
            .and_then(|bits| Dating::from_bytes(*bits.to_be_bytes().last_chunk()?)),
        domain: domain.and_then(|domain| domain.try_into().ok()),
        parsed_position: number(&PARSED_POSITION).and_then(|nanos| nanos.try_into().ok()),
    })
}

pub fn is(meta: &gst::MetaRef<'_, gst::Meta>) -> bool {
    meta.try_as_custom_meta()
        .is_some_and(|meta| meta.has_name(NAME))
}
