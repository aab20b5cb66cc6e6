//! Stamps video across a midnight, and prints what the parser reads from the bits.

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstuactimecode::plugin_register_static()?;

    let pipeline = gst::parse::launch(
        "videotestsrc num-buffers=4 ! video/x-raw,framerate=30000/1001 \
         ! uactimecodestamp start-time=2026-12-20T23:59:59.93Z \
         ! uactimecodeparse post-messages=true ! fakesink",
    )?;
    pipeline.set_state(gst::State::Playing)?;

    let bus = pipeline.bus().ok_or("the pipeline has no bus")?;
    for message in bus.iter_timed(gst::ClockTime::NONE) {
        match message.view() {
            gst::MessageView::Eos(_) => break,
            gst::MessageView::Error(error) => return Err(error.error().into()),
            _ => {}
        }
        if let Some(frame) = message
            .structure()
            .filter(|frame| frame.has_name("uactimecode"))
        {
            // Date and instant are absent while the parser is not sure of them.
            let field = |name: &str| frame.get::<&str>(name).unwrap_or("unknown");
            println!(
                "{} {} starts {}",
                field("date"),
                field("timecode"),
                field("utc")
            );
        }
    }
    pipeline.set_state(gst::State::Null)?;
    Ok(())
}
