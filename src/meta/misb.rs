//! Finds a frame's MISB ST 0604 time stamp. The stamp is read either from the frame's SEI, or from a
//! meta into which a parser has copied the SEI message.

use gst_video::video_meta::VideoSeiUserDataUnregisteredMeta as UserData;
use uac_media::rules::misb::{Damaged, Stamp};

use crate::caps::frames::FramePart;

pub fn read(buffer: &gst::BufferRef, part: &FramePart) -> Option<Result<Stamp, Damaged>> {
    if let Some(picture) = &part.picture {
        return picture.misb;
    }
    let mut metas = buffer.iter_meta::<UserData>();
    metas.find_map(|meta| Stamp::parse(&[&meta.uuid(), meta.data()].concat()))
}
