use super::nal::Codec;
use super::sei::{self, Message, PIC_TIMING, TIME_CODE, USER_DATA_UNREGISTERED};
use super::timestamp::Outgoing;
use super::{h264, h265};
use crate::FrameRecord;

/// This callback may change a `user_data_unregistered` payload, whether this crate or other software wrote
/// the payload. The second argument is the record of the payload's frame. If the callback empties an
/// existing payload, its message is removed.
pub(super) type UserDataEdit<'a> = &'a dyn Fn(&mut Vec<u8>, &FrameRecord);

/// An `Edit` describes the changes to make to one picture's SEI messages.
pub(super) struct Edit<'a> {
    pub user_data: UserDataEdit<'a>,
    /// This is the timecode of the frame to which the picture belongs. The value is passed to the
    /// `user_data` callback. `frame` normally equals `record`, which is the timecode to write in a new SEI
    /// message. The second field of an H.264 frame gets no such message, so for that field only `frame` is
    /// set.
    pub frame: Option<FrameRecord>,
    pub codec: Codec,
    pub header: Vec<u8>,
    pub timestamp: Option<Outgoing>,
    pub record: Option<FrameRecord>,
    /// This is a further `user_data_unregistered` payload, which is written after the record.
    pub other_user_data: Option<Vec<u8>>,
    /// This is the layout of the H.264 `pic_timing` message that still has to be written for the picture. It
    /// becomes `None` when `apply` finds an existing message to rewrite, so that no second message is added.
    pub pic_timing: Option<h264::PicTimingSyntax>,
}

impl Edit<'_> {
    /// Returns the rewritten SEI unit, or `None` if the unit needs no change or cannot be parsed. The result is
    /// empty if all of the unit's messages have been removed.
    pub fn apply(&mut self, unit: &[u8]) -> Option<Vec<u8>> {
        let (header, body) = unit.split_at(self.codec.header_size());
        let old = sei::parse(body)?;
        let mut messages = old.clone();
        messages.retain_mut(|Message { kind, payload }| match *kind {
            PIC_TIMING => {
                let new = self
                    .pic_timing
                    .take()
                    .and_then(|syntax| syntax.write(Some(payload), self.timestamp.as_ref()));
                new.into_iter().for_each(|new| *payload = new);
                true
            }
            TIME_CODE => self.codec == Codec::H264 || self.timestamp.is_none(),
            USER_DATA_UNREGISTERED => {
                self.frame
                    .inspect(|record| (self.user_data)(payload, record));
                let is_replaced =
                    self.timestamp.is_some() && payload.starts_with(&FrameRecord::UUID);
                !is_replaced && !payload.is_empty()
            }
            _ => true,
        });
        (messages != old).then(|| {
            if messages.is_empty() {
                Vec::new()
            } else {
                sei::unit(header, &messages)
            }
        })
    }

    /// Returns the SEI units to add to the picture. Each new message gets a unit of its own, so that stamping
    /// the stream again gives the same bytes.
    pub fn additions(&self) -> impl Iterator<Item = Vec<u8>> {
        let standard = match self.codec {
            Codec::H264 => (
                PIC_TIMING,
                self.pic_timing
                    .and_then(|syntax| syntax.write(None, self.timestamp.as_ref())),
            ),
            Codec::H265 => (
                TIME_CODE,
                self.timestamp.as_ref().and_then(h265::write_time_code),
            ),
        };
        let own = (
            USER_DATA_UNREGISTERED,
            self.record.map(|record| {
                let mut payload = record.to_bytes();
                (self.user_data)(&mut payload, &record);
                payload
            }),
        );
        let other = (USER_DATA_UNREGISTERED, self.other_user_data.clone());
        [standard, own, other]
            .into_iter()
            .filter_map(|(kind, payload)| {
                Some(sei::unit(
                    &self.header,
                    &[Message {
                        kind,
                        payload: payload?,
                    }],
                ))
            })
    }
}
