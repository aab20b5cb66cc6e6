//! Receives what `st2110_send` sends, joins video and timecode, and prints a line for each frame.
//! It ends after five seconds of silence.

use gst::glib;
use gst::prelude::*;
use uac_timecode::{LeapTable, PtpTime, Ticks, UtcTime};

const RTP: &str = "application/x-rtp,media=video,clock-rate=90000";
const PICTURE: &str = "sampling=YCbCr-4:2:2,depth=(string)8,width=(string)160,height=(string)90";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstuactimecode::plugin_register_static()?;

    let pipeline = gst::parse::launch(&format!(
        "udpsrc name=video address=127.0.0.1 port=5004 caps=\"{RTP},encoding-name=RAW,{PICTURE}\" \
            ! rtpvrawdepay ! queue ! c.sink \
         udpsrc name=anc address=127.0.0.1 port=5006 caps=\"{RTP},encoding-name=SMPTE291\" \
            ! uacancdepay ! c.anc \
         uacanccombine name=c latency=200000000 ! uactimecodeparse post-messages=true ! fakesink"
    ))?;
    let pipeline = pipeline
        .downcast::<gst::Pipeline>()
        .map_err(|_| "not a pipeline")?;
    let clock: gst::SystemClock = glib::Object::builder()
        .property("clock-type", gst::ClockType::Realtime)
        .build();
    let (leaps, base_time) = (LeapTable::built_in(), clock.time());
    let origin = leaps.ptp(UtcTime::from_unix_nanos(base_time.nseconds().try_into()?))?;
    pipeline.use_clock(Some(&clock));
    pipeline.set_start_time(gst::ClockTime::NONE);
    pipeline.set_base_time(base_time);
    for name in ["video", "anc"] {
        let pad = pipeline
            .by_name(name)
            .and_then(|source| source.static_pad("src"));
        pad.ok_or("no source")?
            .add_probe(gst::PadProbeType::BUFFER, move |_, info| {
                info.buffer_mut().and_then(|buffer| retime(buffer, origin));
                gst::PadProbeReturn::Ok
            });
    }
    pipeline.set_state(gst::State::Playing)?;
    println!("listening");

    let bus = pipeline.bus().ok_or("the pipeline has no bus")?;
    for message in bus.iter_timed(gst::ClockTime::from_seconds(5)) {
        if let gst::MessageView::Error(error) = message.view() {
            return Err(error.error().into());
        }
        if let Some(frame) = message
            .structure()
            .filter(|frame| frame.has_name("uactimecode"))
        {
            let video = PtpTime::from_nanos(origin.nanos() + frame.get::<u64>("running-time")?);
            let field = |name: &str| frame.get::<&str>(name).unwrap_or("unknown");
            println!(
                "video at {}, timecode {} at {}",
                leaps.utc(video),
                field("timecode"),
                field("utc")
            );
        }
    }
    pipeline.set_state(gst::State::Null)?;
    Ok(())
}

/// Times a packet by its RTP timestamp, not by its arrival, so that both streams agree. On a PTP
/// clock, `rtpjitterbuffer rfc7273-sync=true` does the same. `origin` is running time 0.
fn retime(packet: &mut gst::Buffer, origin: PtpTime) -> Option<()> {
    let timestamp = u32::from_be_bytes(*packet.map_readable().ok()?.get(4..)?.first_chunk()?);
    let arrival = PtpTime::from_nanos(origin.nanos() + packet.dts_or_pts()?.nseconds());
    let sent = PtpTime::from_nanos(0)
        + Ticks::from(arrival)
            .nearest_with_low_bits(timestamp.into(), 32)
            .into();
    let running_time = gst::ClockTime::from_nseconds((sent - origin).nanos().try_into().ok()?);
    let packet = packet.make_mut();
    packet.set_pts(running_time);
    packet.set_dts(running_time);
    Some(())
}
