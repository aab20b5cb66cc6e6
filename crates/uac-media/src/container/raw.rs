//! Video without a container. It has no timestamps: the pictures' order counts say when each is shown.

use std::collections::VecDeque;
use std::io::BufRead;
use std::ops::ControlFlow;

use anyhow::{Context, Result, ensure};

use super::{Container, Unread};
use crate::account::{Account, Opening};
use crate::codec::{CODECS, Codec, CodedFrame, LONGEST_PICTURE};
use crate::input::Input;
use crate::listing::{Listing, SeiStream};
use crate::rules::display_order::DisplayOrder;
use crate::rules::frame_rate::FrameRate;
use crate::stamping::{Destination, Labels, Method, StampOptions, Stamper};

/// No frame is decoded this long before it is shown.
const MOST_WAITING: usize = 512;

pub struct RawVideo;

fn codec_of(head: &[u8]) -> Result<&'static dyn Codec> {
    (CODECS.into_iter().find(|codec| codec.recognises(head))).context("its codec is unknown")
}

impl Container for RawVideo {
    fn name(&self) -> &'static str {
        "raw video"
    }

    fn recognises(&self, head: &[u8]) -> bool {
        codec_of(head).is_ok()
    }

    fn list(&self, input: &mut Input, listing: &mut Listing<'_>) -> Result<Unread> {
        let codec = codec_of(&input.head)?;
        let (mut stream, mut sei) = (codec.open(), SeiStream::new("video".into()));
        let outcome = for_each_access_unit(&mut input.bytes, codec, |unit| {
            for frame in CodedFrame::all_in(unit, &mut *stream, None, None) {
                sei.push(frame, listing)?;
            }
            Ok(ControlFlow::Continue(()))
        });
        sei.finish(listing).and(outcome).map(|()| Unread::default())
    }

    fn prepare(&self, mut input: Input, _: &StampOptions) -> Result<(Account, Method)> {
        let codec = codec_of(&input.head)?;
        let (mut opening, mut stream) = (Opening::default(), codec.open());
        for_each_access_unit(&mut input.bytes, codec, |unit| {
            Ok(opening.push(CodedFrame::all_in(unit, &mut *stream, None, None)))
        })?;
        let account = opening.account()?;
        let stamper = RawStamper(Input::open(&input.path)?, account.frame_rate);
        Ok((account, Method::Edit(Box::new(stamper))))
    }
}

struct RawStamper(Input, Option<FrameRate>);

struct AccessUnit {
    bytes: Vec<u8>,
    starts_frame: bool,
    /// How many frames are shown before it, once that is known.
    shown_after: Option<i64>,
}

impl Stamper for RawStamper {
    fn stamp(
        mut self: Box<Self>,
        labels: &mut Labels,
        to: &mut dyn Destination,
    ) -> Result<Vec<String>> {
        let codec = codec_of(&self.0.head)?;
        let frame_rate = self.1.unwrap_or(labels.timeline.rate().into());
        let (mut reader, mut writer, mut order) =
            (codec.open(), codec.open(), DisplayOrder::default());
        let (mut written, mut shown) = (0, 0..);
        // Takes the serial number of the unit that is shown next, and writes what it then can.
        let mut show = |serial: Option<usize>, waiting: &mut VecDeque<AccessUnit>| {
            if let Some(serial) = serial {
                waiting[serial - written].shown_after = shown.next();
            }
            while let Some(unit) =
                waiting.pop_front_if(|unit| !unit.starts_frame || unit.shown_after.is_some())
            {
                let record = unit
                    .shown_after
                    .map(|frames| labels.record(frame_rate.duration(frames)));
                let mut stamped = Vec::with_capacity(unit.bytes.len() + 128);
                writer.stamp(&unit.bytes, record.transpose()?, &mut stamped)?;
                to.write(&stamped)?;
                written += 1;
            }
            anyhow::Ok(())
        };
        let (mut waiting, mut serial) = (VecDeque::new(), 0);
        for_each_access_unit(&mut self.0.bytes, codec, |bytes| {
            let frame = CodedFrame::all_in(bytes, &mut *reader, None, None).pop();
            waiting.push_back(AccessUnit {
                bytes: bytes.into(),
                starts_frame: frame.is_some(),
                shown_after: None,
            });
            ensure!(
                waiting.len() < MOST_WAITING,
                "its pictures' order makes no sense"
            );
            if let Some(frame) = frame {
                order.push(frame.picture.order, serial);
            }
            serial += 1;
            show(order.pop(None), &mut waiting).map(ControlFlow::Continue)
        })?;
        while let Some(serial) = order.pop_any() {
            show(Some(serial), &mut waiting)?;
        }
        Ok(Vec::new())
    }
}

/// Calls `take` with every byte of the input, one access unit at a time.
fn for_each_access_unit(
    input: &mut dyn BufRead,
    codec: &dyn Codec,
    mut take: impl FnMut(&[u8]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let (mut pending, mut wanted) = (Vec::new(), 0);
    loop {
        let fresh = input.fill_buf()?;
        let length = fresh.len();
        pending.extend_from_slice(fresh);
        input.consume(length);
        if length > 0 && pending.len() < wanted {
            continue;
        }
        let mut rest = &pending[..];
        while let Some(size) = codec
            .access_unit_length(rest)
            .or((length == 0 && !rest.is_empty()).then_some(rest.len()))
        {
            if take(&rest[..size])?.is_break() {
                return Ok(());
            }
            rest = &rest[size..];
        }
        if length == 0 {
            return Ok(());
        }
        ensure!(
            rest.len() < LONGEST_PICTURE,
            "it has a picture of more than 64 MiB"
        );
        // Searching a long picture again for every read would take quadratic time.
        wanted = (2 * rest.len()).min(LONGEST_PICTURE);
        pending.drain(..pending.len() - rest.len());
    }
}
