//! `GstVideoTimeCodeMeta`, which the rest of GStreamer reads.

use gst_video::{ValidVideoTimeCode, VideoTimeCodeFlags, VideoTimeCodeMeta};
use uac_timecode::{Day, Error, Label, LeapTable, Raster, Rate, TimecodeDay, UtcOffset};

use crate::base::outbox::Outbox;
use crate::base::stats::Notice;

/// A date, and the offset in which it runs.
pub type LocalDay = (Day, UtcOffset);

/// Adds the meta, remembering its daily jam from one frame to the next.
#[derive(Debug, Default)]
pub struct StockWriter {
    jam: Option<(Rate, LocalDay, Option<glib::DateTime>)>,
}

impl StockWriter {
    /// The meta cannot hold second 60, so there it gets the day's last ordinary label.
    pub fn add(
        &mut self,
        buffer: &mut gst::BufferRef,
        label: Label,
        day: Option<LocalDay>,
        raster: Raster,
        leaps: &LeapTable,
        out: &mut Outbox<'_>,
    ) {
        let (label, rate) = (label.held(), label.rate());
        let jam = day.and_then(|day| {
            self.jam
                .take_if(|(old_rate, old_day, _)| (*old_rate, *old_day) != (rate, day));
            let (.., jam) = self
                .jam
                .get_or_insert_with(|| (rate, day, start_of(day, rate, leaps)));
            jam.as_ref()
        });
        let mut flags = VideoTimeCodeFlags::empty();
        flags.set(VideoTimeCodeFlags::DROP_FRAME, rate.is_drop_frame());
        flags.set(
            VideoTimeCodeFlags::INTERLACED,
            raster != Raster::Progressive,
        );
        let (numerator, denominator) = rate.fraction();
        let timecode = ValidVideoTimeCode::new(
            gst::Fraction::new_raw(numerator as i32, denominator as i32),
            jam,
            flags,
            label.hours().into(),
            label.minutes().into(),
            label.seconds().into(),
            label.frames().into(),
            0,
        );
        match timecode {
            Ok(timecode) => drop(VideoTimeCodeMeta::add(buffer, &timecode)),
            Err(_) => out.notice(Notice::StockMetaRefused, format_args!(
                "this GStreamer has no GstVideoTimeCodeMeta at {rate} frames a second, so timeoverlay, \
                 avwait and muxers see no timecode; GstUacTimecodeMeta still carries it"
            )),
        }
    }
}

pub fn is_on(buffer: &gst::BufferRef) -> bool {
    buffer.meta::<VideoTimeCodeMeta>().is_some()
}

pub fn rate(buffer: &gst::BufferRef) -> Option<Rate> {
    rate_of(&buffer.meta::<VideoTimeCodeMeta>()?.tc()).ok()
}

fn rate_of(timecode: &ValidVideoTimeCode) -> Result<Rate, Error> {
    let fps = timecode.fps();
    let rate = Rate::from_fraction(fps.numer().unsigned_abs(), fps.denom().unsigned_abs())?;
    Ok(rate.with_drop_frame(timecode.flags().contains(VideoTimeCodeFlags::DROP_FRAME)))
}

/// The label in a buffer's meta.
pub fn label(buffer: &gst::BufferRef) -> Option<Result<Label, Error>> {
    let timecode = buffer.meta::<VideoTimeCodeMeta>()?.tc();
    let byte = |value: u32| value.try_into().unwrap_or(u8::MAX);
    Some(rate_of(&timecode).and_then(|rate| {
        Label::new(
            byte(timecode.hours()),
            byte(timecode.minutes()),
            byte(timecode.seconds()),
            timecode.frames().try_into().unwrap_or(u16::MAX),
            rate,
        )
    }))
}

/// When the day's first frame starts, to the microsecond that `GDateTime` holds.
fn start_of((day, offset): LocalDay, rate: Rate, leaps: &LeapTable) -> Option<glib::DateTime> {
    let phase_index = i64::from(TimecodeDay::new(rate, day, offset, leaps).phase_index());
    let phase = glib::TimeSpan::from_microseconds(phase_index * 2000 / rate.base() as i64);
    let midnight = i64::from(day.number()) * 86_400 - i64::from(offset.seconds());
    let zone = glib::TimeZone::new(Some(&offset.to_string()));
    let midnight = glib::DateTime::from_unix_utc(midnight).ok()?;
    midnight.add(phase).ok()?.to_timezone(&zone).ok()
}
