//! Reads our SEI message from the meta into which `h264parse` and `h265parse` copy it. Decoders keep
//! that meta on the decoded frame.

use gst_video::video_meta::VideoSeiUserDataUnregisteredMeta as UserData;
use uac_timecode::{Error, FrameRecord};

pub fn read(buffer: &gst::BufferRef) -> Option<Result<FrameRecord, Error>> {
    let meta = (buffer.iter_meta::<UserData>()).find(|meta| meta.uuid() == FrameRecord::UUID)?;
    FrameRecord::parse(&[&FrameRecord::UUID, meta.data()].concat())
}

pub fn is(meta: &gst::MetaRef<'_, gst::Meta>) -> bool {
    meta.downcast_ref::<UserData>()
        .is_some_and(|meta| meta.uuid() == FrameRecord::UUID)
}
