//! Sends two seconds of video (RFC 4175, port 5004) and its timecode (ST 2110-40, port 5006) to
//! this host. The frames lie on the epoch grid, and both streams have the same RTP timestamps.

use gst::glib;
use gst::prelude::*;
use uac_timecode::{LeapTable, Ticks, UtcTime};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstuactimecode::plugin_register_static()?;

    // At an integer rate every whole second starts a frame, so the video starts on the next.
    let clock: gst::SystemClock = glib::Object::builder()
        .property("clock-type", gst::ClockType::Realtime)
        .build();
    let base_time = gst::ClockTime::from_seconds(clock.time().seconds() + 1);
    let start =
        LeapTable::built_in().ptp(UtcTime::from_unix_nanos(base_time.nseconds().try_into()?))?;
    // uacancpay takes its timestamps from PTP time. rtpvrawpay counts from running time 0.
    let first_timestamp = Ticks::from(start).0 as u32;

    // rtpvrawpay would copy the metas onto every packet, so only the other branch has any.
    let pipeline = gst::parse::launch(&format!(
        "videotestsrc num-buffers=50 ! video/x-raw,format=UYVY,width=160,height=90,framerate=25/1 \
         ! tee name=t \
         t. ! queue ! rtpvrawpay timestamp-offset={first_timestamp} perfect-rtptime=false \
            ! udpsink host=127.0.0.1 port=5004 \
         t. ! queue ! uactimecodestamp time-source=system ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port=5006"
    ))?;
    let pipeline = pipeline
        .downcast::<gst::Pipeline>()
        .map_err(|_| "not a pipeline")?;
    pipeline.use_clock(Some(&clock));
    pipeline.set_start_time(gst::ClockTime::NONE);
    pipeline.set_base_time(base_time);
    pipeline.set_state(gst::State::Playing)?;

    let bus = pipeline.bus().ok_or("the pipeline has no bus")?;
    let end = bus.timed_pop_filtered(
        gst::ClockTime::NONE,
        &[gst::MessageType::Eos, gst::MessageType::Error],
    );
    pipeline.set_state(gst::State::Null)?;
    match end.as_ref().map(|message| message.view()) {
        Some(gst::MessageView::Error(error)) => Err(error.error().into()),
        _ => Ok(()),
    }
}
