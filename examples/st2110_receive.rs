//! Receives what `st2110_send` sends, joins video and timecode, and prints a line for each frame.
//! It ends after five seconds of silence.

use gst::prelude::*;

const RTP: &str = "application/x-rtp,media=video,clock-rate=90000";
const PICTURE: &str = "sampling=YCbCr-4:2:2,depth=(string)8,width=(string)160,height=(string)90";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstuactimecode::plugin_register_static()?;

    let pipeline = gst::parse::launch(&format!(
        "udpsrc address=127.0.0.1 port=5004 caps=\"{RTP},encoding-name=RAW,{PICTURE}\" \
            ! uacrtpparse ! rtpvrawdepay ! queue ! c.sink \
         udpsrc address=127.0.0.1 port=5006 caps=\"{RTP},encoding-name=SMPTE291\" \
            ! uacrtpparse ! uacancdepay ! c.anc \
         uacanccombine name=c ! uactimecodeparse post-messages=true ! fakesink"
    ))?;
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
            let field = |name: &str| frame.get::<&str>(name).unwrap_or("unknown");
            println!("timecode {} at {}", field("timecode"), field("utc"));
        }
    }
    pipeline.set_state(gst::State::Null)?;
    Ok(())
}
