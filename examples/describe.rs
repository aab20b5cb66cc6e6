//! Prints the label and the instant of each frame that an application pulls from a pipeline.

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstuactimecode::plugin_register_static()?;

    let pipeline = gst::parse::launch(
        "videotestsrc num-buffers=3 ! uactimecodestamp start-time=2026-12-20T19:14:03Z ! appsink name=out",
    )?;
    let bin = pipeline.downcast_ref::<gst::Bin>().ok_or("no bin")?;
    let sink = bin.by_name("out").ok_or("no sink")?;
    let parser = gst::ElementFactory::make("uactimecodeparse").build()?;
    pipeline.set_state(gst::State::Playing)?;
    while let Some(sample) = sink.emit_by_name::<Option<gst::Sample>>("pull-sample", &[]) {
        let buffer = sample.buffer_owned().ok_or("no buffer")?;
        if let Some(time) = parser.emit_by_name::<Option<gst::Structure>>("describe", &[&buffer]) {
            let utc = time.get::<&str>("utc").unwrap_or("unknown");
            println!("{} {utc}", time.get::<&str>("timecode")?);
        }
    }
    pipeline.set_state(gst::State::Null)?;
    Ok(())
}
