//! `GstUacTimecodeMeta`: a custom meta, so that any language reads it without linking to us.

use std::ops::ControlFlow;

use gst::buffer::BufferMetaForeachAction;
use gst::glib;
use gst::meta::CustomMeta;
use uac_timecode::{AncPacket, PtpTime, st2038};

const NAME: &str = "GstUacTimecodeMeta";
/// `GBytes`: ANC packets in ST 2038 form.
const PACKETS: &str = "packets";
/// `guint64`: the frame's true start, in nanoseconds of PTP time.
const PTP_TIME: &str = "ptp-time";
/// Three ATC packets.
const USUAL_SIZE: usize = 3 * 29;

pub fn register() {
    // Without tags, converters and encoders pass it on.
    if !CustomMeta::is_registered(NAME) {
        CustomMeta::register(NAME, &[]);
    }
}

pub fn add(
    buffer: &mut gst::BufferRef,
    packets: impl IntoIterator<Item = AncPacket>,
    time: Option<PtpTime>,
) {
    let mut bytes = Vec::with_capacity(USUAL_SIZE);
    for packet in packets {
        st2038::write(&packet, &mut bytes);
    }
    let mut meta = CustomMeta::add(buffer, NAME).expect("the plugin registers the meta on loading");
    let structure = meta.mut_structure();
    structure.set(PACKETS, glib::Bytes::from_owned(bytes));
    structure.set_if_some(PTP_TIME, time.map(PtpTime::nanos));
}

/// The packets, in ST 2038 form.
pub fn packets(buffer: &gst::BufferRef) -> Option<glib::Bytes> {
    let meta = CustomMeta::from_buffer(buffer, NAME).ok()?;
    meta.structure().get(PACKETS).ok()
}

/// Whether a buffer has timecode in this meta or in the stock one.
pub fn any_on(buffer: &gst::BufferRef) -> bool {
    buffer
        .iter_meta::<gst::Meta>()
        .any(|meta| is_timecode(&meta))
}

/// Takes off this meta and the stock one.
pub fn remove_all(buffer: &mut gst::BufferRef) {
    buffer.foreach_meta_mut(|meta| {
        ControlFlow::Continue(match is_timecode(meta.as_ref()) {
            true => BufferMetaForeachAction::Remove,
            false => BufferMetaForeachAction::Keep,
        })
    });
}

fn is_timecode(meta: &gst::MetaRef<'_, gst::Meta>) -> bool {
    meta.downcast_ref::<gst_video::VideoTimeCodeMeta>()
        .is_some()
        || meta
            .try_as_custom_meta()
            .is_some_and(|meta| meta.has_name(NAME))
}
