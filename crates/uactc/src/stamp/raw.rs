//! Raw H.264 and H.265, which have no timestamps: the pictures' order counts say when each is shown.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use uac_timecode::Interval;
use uac_timecode::h26x::{Codec, CodedStream};

use super::destination::Destination;
use super::plan::Plan;
use super::survey::Survey;
use crate::files::Input;
use crate::media::{Reorderer, raw};

/// No frame is decoded this long before it is shown.
const MOST_WAITING: usize = 512;

struct Unit {
    bytes: Vec<u8>,
    starts_frame: bool,
    /// How many frames are shown before it, once that is known.
    shown_after: Option<i64>,
}

struct Stamper<'a> {
    stream: CodedStream,
    /// Frames a second, if the stream says; else they are the labels'.
    frame_rate: Option<(u64, u64)>,
    waiting: VecDeque<Unit>,
    written: usize,
    shown: i64,
    plan: &'a mut Plan,
    destination: &'a mut Destination,
}

pub fn stamp(
    mut input: Input,
    codec: Codec,
    survey: &Survey,
    plan: &mut Plan,
    destination: &mut Destination,
) -> Result<()> {
    let (mut reader, mut order) = (CodedStream::new(codec), Reorderer::new());
    let mut stamper = Stamper {
        stream: CodedStream::new(codec),
        frame_rate: survey.frame_rate,
        waiting: VecDeque::new(),
        written: 0,
        shown: 0,
        plan,
        destination,
    };
    raw::for_each_access_unit(&mut input.bytes, codec, |bytes| {
        let frame = reader
            .read(bytes)
            .into_iter()
            .find(|picture| !picture.is_second_field);
        let serial = stamper.written + stamper.waiting.len();
        stamper.waiting.push_back(Unit {
            bytes: bytes.into(),
            starts_frame: frame.is_some(),
            shown_after: None,
        });
        ensure!(
            stamper.waiting.len() < MOST_WAITING,
            "its pictures' order makes no sense"
        );
        stamper.show(frame.and_then(|frame| order.push(frame.order, serial)))?;
        Ok(ControlFlow::Continue(()))
    })?;
    stamper.show(order.drain())
}

impl Stamper<'_> {
    /// Takes the serial numbers of the units that are shown next, and writes what it then can.
    fn show(&mut self, serials: impl IntoIterator<Item = usize>) -> Result<()> {
        for serial in serials {
            self.waiting[serial - self.written].shown_after = Some(self.shown);
            self.shown += 1;
        }
        while let Some(unit) = self
            .waiting
            .pop_front_if(|unit| !unit.starts_frame || unit.shown_after.is_some())
        {
            let elapsed = unit.shown_after.map(|frames| match self.frame_rate {
                Some((numerator, denominator)) => {
                    let nanos = i128::from(frames) * i128::from(denominator) * 1_000_000_000
                        / i128::from(numerator);
                    Interval::from_nanos(nanos.try_into().unwrap_or(i64::MAX))
                }
                None => self.plan.timeline.rate().duration(frames),
            });
            let record = elapsed
                .map(|elapsed| self.plan.record(elapsed))
                .transpose()?;
            let mut stamped = Vec::with_capacity(unit.bytes.len() + 128);
            self.stream.stamp(&unit.bytes, record, &mut stamped)?;
            self.destination.write(&stamped)?;
            self.written += 1;
        }
        Ok(())
    }
}
