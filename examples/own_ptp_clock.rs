//! An application that brings its own `GstPtpClock`, and starts its video on the epoch grid.
//!
//! It joins PTP domain 127 on all interfaces.

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstuactimecode::plugin_register_static()?;

    let clock = gst_net::PtpClock::new(None, 127)?;
    (clock.wait_for_sync(gst::ClockTime::from_seconds(10)))
        .map_err(|_| "no grandmaster on domain 127")?;

    // `time-source=auto` sees the PTP clock, and asks its grandmaster what its time means.
    let pipeline = gst::parse::launch(
        "videotestsrc num-buffers=5 ! video/x-raw,framerate=25/1 \
         ! uactimecodestamp post-messages=true ! fakesink sync=true",
    )?;
    let pipeline = pipeline
        .downcast::<gst::Pipeline>()
        .map_err(|_| "not a pipeline")?;
    pipeline.use_clock(Some(&clock));
    // At an integer rate, every whole second of PTP time starts a frame.
    pipeline.set_start_time(gst::ClockTime::NONE);
    pipeline.set_base_time(gst::ClockTime::from_seconds(clock.time().seconds() + 1));
    pipeline.set_state(gst::State::Playing)?;

    let bus = pipeline.bus().ok_or("the pipeline has no bus")?;
    for message in bus.iter_timed(gst::ClockTime::NONE) {
        match (message.view(), message.structure()) {
            (gst::MessageView::Eos(_), _) => break,
            (gst::MessageView::Error(error), _) => return Err(error.error().into()),
            (gst::MessageView::Warning(warning), _) => eprintln!("warning: {}", warning.error()),
            (gst::MessageView::Element(_), Some(structure)) => println!("{structure}"),
            _ => {}
        }
    }
    pipeline.set_state(gst::State::Null)?;
    Ok(())
}
