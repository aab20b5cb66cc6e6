//! Reads and writes `GstVideoTimeCodeMeta`, the "stock" meta that the rest of GStreamer uses.
//!
//! The meta's daily jam is set to the start of the timecode day. Under the UTC-aligned count, the jam's
//! time zone is named `UAC`, so that this meta alone gives the instant. That matters because
//! `deinterlace` keeps no other meta.

use gst_video::{ValidVideoTimeCode, VideoTimeCodeFlags, VideoTimeCodeMeta};
use uac_timecode::{
    Dating, Day, Error, Label, LeapTable, LocalOffset, Raster, Rate, TimecodeDay, UtcOffset,
};

use crate::base::outbox::Outbox;
use crate::base::stats::Notice;

/// `GstVideoTimeCodeMeta` holds a daily jam, which has a time zone. If the labels follow the UTC-aligned
/// count, that zone is given one of these names. `UAC` is used for standard time, and `UACS` while DST
/// is in force.
const ALIGNED: [&str; 2] = ["UAC", "UACS"];

/// Adds `GstVideoTimeCodeMeta` to buffers. The meta's daily jam is cached, so that it need not be worked out
/// again for every frame.
#[derive(Debug, Default)]
pub struct StockWriter {
    jam: Option<(Rate, Dating, Option<glib::DateTime>)>,
}

impl StockWriter {
    fn jam(&mut self, dating: Dating, rate: Rate, leaps: &LeapTable) -> Option<&glib::DateTime> {
        self.jam
            .take_if(|(old_rate, old, _)| (*old_rate, *old) != (rate, dating));
        let (.., jam) = self
            .jam
            .get_or_insert_with(|| (rate, dating, start_of(dating, rate, leaps)));
        jam.as_ref()
    }

    /// Says whether `buffer` has exactly one `GstVideoTimeCodeMeta` and that meta holds `label`. If `dating`
    /// is given, the meta's daily jam also has to match `dating`.
    pub fn agrees(
        &mut self,
        buffer: &gst::BufferRef,
        label: Label,
        dating: Option<Dating>,
        leaps: &LeapTable,
    ) -> bool {
        let mut metas = buffer.iter_meta::<VideoTimeCodeMeta>();
        let (Some(timecode), None) = (metas.next().map(|meta| meta.tc()), metas.next()) else {
            return false;
        };
        // The meta does not state the base rate (120 may be 4 x 30 or 5 x 24), so base rates
        // are not compared.
        let meaning = |label: Label| {
            (
                label.index(),
                label.rate().fraction(),
                label.rate().is_drop_frame(),
            )
        };
        label_of(&timecode).is_ok_and(|own| meaning(own) == meaning(label.held()))
            && dating.is_none_or(|dating| {
                self.jam(dating, label.rate(), leaps) == timecode.latest_daily_jam().as_ref()
            })
    }

    /// Adds a `GstVideoTimeCodeMeta` with this label to `buffer`. That meta cannot hold second 60, so a
    /// frame in second 60 gets the day's last ordinary label instead.
    pub fn add(
        &mut self,
        buffer: &mut gst::BufferRef,
        label: Label,
        dating: Option<Dating>,
        raster: Raster,
        leaps: &LeapTable,
        out: &mut Outbox<'_>,
    ) {
        let (label, rate) = (label.held(), label.rate());
        let jam = dating.and_then(|dating| self.jam(dating, rate, leaps));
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

pub fn is(meta: &gst::MetaRef<'_, gst::Meta>) -> bool {
    meta.downcast_ref::<VideoTimeCodeMeta>().is_some()
}

pub fn rate(buffer: &gst::BufferRef) -> Option<Rate> {
    rate_of(&buffer.meta::<VideoTimeCodeMeta>()?.tc()).ok()
}

fn rate_of(timecode: &ValidVideoTimeCode) -> Result<Rate, Error> {
    let fps = timecode.fps();
    let rate = Rate::from_fraction(fps.numer().unsigned_abs(), fps.denom().unsigned_abs())?;
    Ok(rate.with_drop_frame(timecode.flags().contains(VideoTimeCodeFlags::DROP_FRAME)))
}

/// Returns the label in a buffer's `GstVideoTimeCodeMeta`. The date is returned too if the time zone of the
/// meta's daily jam is named `UAC` or `UACS`, which shows that the labels follow the UTC-aligned count.
pub fn read(
    buffer: &gst::BufferRef,
    leaps: &LeapTable,
) -> Option<Result<(Label, Option<Dating>), Error>> {
    let timecode = buffer.meta::<VideoTimeCodeMeta>()?.tc();
    let dating = || {
        let jam = timecode.latest_daily_jam()?;
        let dst = ALIGNED
            .iter()
            .position(|name| jam.timezone_abbreviation() == *name)?
            == 1;
        let seconds = jam.utc_offset().as_seconds();
        let offset = UtcOffset::from_seconds(seconds.try_into().ok()?).ok()?;
        let day = Day::from_number((jam.to_unix() + seconds).div_euclid(86_400)).ok()?;
        Some(Dating::new(day, LocalOffset { offset, dst }, true, leaps))
    };
    Some(label_of(&timecode).map(|label| (label, dating())))
}

fn label_of(timecode: &ValidVideoTimeCode) -> Result<Label, Error> {
    let byte = |value: u32| value.try_into().unwrap_or(u8::MAX);
    let [hours, minutes, seconds] =
        [timecode.hours(), timecode.minutes(), timecode.seconds()].map(byte);
    let frames = timecode.frames().try_into().unwrap_or(u16::MAX);
    Label::new(hours, minutes, seconds, frames, rate_of(timecode)?)
}

/// Returns the time at which the first frame of `dating.day` starts. The result is only precise to a
/// microsecond, because `GDateTime` holds nothing finer.
fn start_of(dating: Dating, rate: Rate, leaps: &LeapTable) -> Option<glib::DateTime> {
    let (day, offset) = (dating.day, dating.local.offset);
    let phase_index = i64::from(TimecodeDay::new(rate, day, offset, leaps).phase_index());
    let phase = glib::TimeSpan::from_microseconds(phase_index * 2000 / rate.base() as i64);
    let midnight = i64::from(day.number()) * 86_400 - i64::from(offset.seconds());
    // A POSIX time zone string counts offsets west of Greenwich as positive, so the sign is reversed:
    // +01:00 becomes `UAC-01:00`.
    let name = ALIGNED[usize::from(dating.local.dst)];
    let zone = match (dating.uac, offset.to_string().split_at(1)) {
        (true, ("-", digits)) => format!("{name}{digits}"),
        (true, (_, digits)) => format!("{name}-{digits}"),
        (false, _) => offset.to_string(),
    };
    let zone = glib::TimeZone::new(Some(&zone));
    let midnight = glib::DateTime::from_unix_utc(midnight).ok()?;
    midnight.add(phase).ok()?.to_timezone(&zone).ok()
}
