//! Reads and writes `GstUacTimecodeMeta`. It is a custom meta, so that a program in any language can
//! read it without linking to this plugin.

// The quark functions are deprecated, but their replacements are fast only from GStreamer 1.26 on.
#![allow(deprecated)]

use std::sync::LazyLock;

use gst::meta::CustomMeta;
use uac_timecode::{Dating, PtpTime};

/// Field names are kept as quarks, because looking up a field by a string takes a lock that the whole
/// process shares.
type Name = LazyLock<glib::Quark>;

const NAME: &str = "GstUacTimecodeMeta";
/// This `GBytes` field holds ANC packets in ST 2038 form.
static PACKETS: Name = LazyLock::new(|| glib::Quark::from_str("packets"));
/// This `guint` field holds the byte offset in `packets` at which the second field's packets begin.
static SECOND_FIELD: Name = LazyLock::new(|| glib::Quark::from_str("second-field"));
/// This `guint64` field holds the frame's start in nanoseconds of PTP time, without `timecode-offset`.
static PTP_TIME: Name = LazyLock::new(|| glib::Quark::from_str("ptp-time"));

/// This `guint64` field holds the label's date, encoded by `Dating::to_bytes`. The same six bytes end our
/// SEI message.
static DATING: Name = LazyLock::new(|| glib::Quark::from_str("dating"));

/// This `guint` field holds the PTP domain that `ptp-time` comes from.
static PTP_DOMAIN: Name = LazyLock::new(|| glib::Quark::from_str("ptp-domain"));
/// This `guint64` field says how far into its segment the buffer was when a parser read it.
/// `videorate` changes the buffer's timestamp but not this field, so the difference shows how
/// far the frame has moved.
static PARSED_POSITION: Name = LazyLock::new(|| glib::Quark::from_str("parsed-position"));

/// This `gboolean` field is set if the stream may have switched to another source just before this frame, so
/// that the code words of earlier frames may not apply to it.
static SPLICE: Name = LazyLock::new(|| glib::Quark::from_str("splice"));

/// Holds the fields of `GstUacTimecodeMeta` other than the ANC packets. These fields carry facts about a
/// frame that its source knows, but that cannot be read from the frame's own packets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extras {
    pub time: Option<PtpTime>,
    pub dating: Option<Dating>,
    pub domain: Option<u8>,
    pub parsed_position: Option<gst::ClockTime>,
    pub follows_a_splice: bool,
}

pub fn register() {
    // The meta has no tags, so that converters and encoders pass it on.
    if !CustomMeta::is_registered(NAME) {
        CustomMeta::register(NAME, &[]);
    }
}

pub fn add(
    buffer: &mut gst::BufferRef,
    packets: &[u8],
    second_field: Option<usize>,
    extras: Extras,
) {
    let mut meta = CustomMeta::add(buffer, NAME).expect("the plugin registers the meta on loading");
    let structure = meta.mut_structure();
    structure.set_by_quark(*PACKETS, glib::Bytes::from(packets));
    structure.set_by_quark_if_some(*SECOND_FIELD, second_field.map(|offset| offset as u32));
    set_extras(structure, extras);
}

/// Updates our meta with the fields of `extras` that are set. A buffer without the meta is left alone.
pub fn amend(buffer: &mut gst::BufferRef, extras: Extras) {
    edit(buffer, |structure| set_extras(structure, extras));
}

pub fn remove_time(buffer: &mut gst::BufferRef) {
    edit(buffer, |structure| {
        structure.remove_field(PTP_TIME.as_str())
    });
}

fn edit(buffer: &mut gst::BufferRef, change: impl FnOnce(&mut gst::StructureRef)) {
    let ours = buffer
        .iter_meta_mut::<gst::Meta>()
        .find(|meta| is(meta.as_ref()));
    if let Some(mut meta) = ours
        && let Some(meta) = meta.try_as_mut_custom_meta()
    {
        change(meta.mut_structure());
    }
}

fn set_extras(structure: &mut gst::StructureRef, extras: Extras) {
    structure.set_by_quark_if_some(*PTP_DOMAIN, extras.domain.map(u32::from));
    structure.set_by_quark_if_some(*PARSED_POSITION, extras.parsed_position);
    structure.set_by_quark_if_some(*PTP_TIME, extras.time.map(PtpTime::nanos));
    if extras.follows_a_splice {
        structure.set_by_quark(*SPLICE, true);
    }
    let number = |dating: Dating| {
        let [a, b, c, d, e, f] = dating.to_bytes();
        u64::from_be_bytes([0, 0, a, b, c, d, e, f])
    };
    structure.set_by_quark_if_some(*DATING, extras.dating.map(number));
}

fn find(buffer: &gst::BufferRef) -> Option<gst::MetaRef<'_, CustomMeta>> {
    buffer.iter_meta().find(is)?.try_as_custom_meta().cloned()
}

fn field<'a, T: glib::value::FromValue<'a>>(
    structure: &'a gst::StructureRef,
    name: &Name,
) -> Option<T> {
    structure.value_by_quark(**name).ok()?.get().ok()
}

pub fn is_on(buffer: &gst::BufferRef) -> bool {
    buffer.iter_meta().any(|meta| is(&meta))
}

/// Calls `read` with the ANC packets, in ST 2038 form, from the buffer's `GstUacTimecodeMeta`. Returns `None`
/// if the buffer has no such meta.
pub fn with_packets<R>(buffer: &gst::BufferRef, read: impl FnOnce(&[u8]) -> R) -> Option<R> {
    Some(read(field::<&glib::Bytes>(
        find(buffer)?.structure(),
        &PACKETS,
    )?))
}

pub fn second_field(buffer: &gst::BufferRef) -> Option<usize> {
    field::<u32>(find(buffer)?.structure(), &SECOND_FIELD).map(|offset| offset as usize)
}

/// Returns the fields of the buffer's `GstUacTimecodeMeta` other than the ANC packets. Returns `None` if
/// the buffer does not have that meta.
pub fn extras(buffer: &gst::BufferRef) -> Option<Extras> {
    let meta = find(buffer)?;
    let number = |name: &Name| field::<u64>(meta.structure(), name);
    Some(Extras {
        time: number(&PTP_TIME).map(PtpTime::from_nanos),
        dating: number(&DATING)
            .and_then(|bits| Dating::from_bytes(*bits.to_be_bytes().last_chunk()?)),
        domain: field::<u32>(meta.structure(), &PTP_DOMAIN)
            .and_then(|domain| domain.try_into().ok()),
        parsed_position: number(&PARSED_POSITION).and_then(|nanos| nanos.try_into().ok()),
        follows_a_splice: field(meta.structure(), &SPLICE) == Some(true),
    })
}

pub fn is(meta: &gst::MetaRef<'_, gst::Meta>) -> bool {
    // The meta's `GType` has the same name as the meta, and types are quicker to compare than names.
    static TYPE: LazyLock<Option<glib::Type>> = LazyLock::new(|| glib::Type::from_name(NAME));
    Some(meta.type_()) == *TYPE
}
