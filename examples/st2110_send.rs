//! Sends two seconds of video (RFC 4175, port 5004) and its timecode (ST 2110-40, port 5006) to
//! this host. The frames lie on the epoch grid, and both streams have the same RTP timestamps.

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstuactimecode::plugin_register_static()?;

    let pipeline = gst::parse::launch(
        "videotestsrc is-live=true num-buffers=50 ! video/x-raw,format=UYVY,width=160,height=90,framerate=25/1 \
         ! uactimecodestamp align=true include-latency=true ! tee name=t \
         t. ! queue ! rtpvrawpay ! uacrtpstamp ! udpsink host=127.0.0.1 port=5004 \
         t. ! queue ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port=5006",
    )?;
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
