use gst::glib;
use gst::prelude::*;

use crate::*;

fn init() {
    static INIT: std::sync::Once = std::sync::Once::new();
    INIT.call_once(|| {
        gst::init().unwrap();
        gstuactimecode::plugin_register_static().unwrap();
    });
}

fn fields(owner: &str, structure: &gst::StructureRef) -> Vec<String> {
    let name = structure.name();
    let fact = |(field, value): (_, &glib::SendValue)| {
        format!("{owner} {name}: {field} is a {}", value.type_())
    };
    structure.iter().map(fact).collect()
}

fn range(spec: &glib::ParamSpec) -> Option<String> {
    macro_rules! of {
        ($kind:ident) => {
            (spec.downcast_ref::<glib::$kind>())
                .map(|spec| format!("{} to {}", spec.minimum(), spec.maximum()))
        };
    }
    (of!(ParamSpecUInt).or(of!(ParamSpecInt)))
        .or(of!(ParamSpecUInt64))
        .or(of!(ParamSpecDouble))
}

fn property_facts(element: &gst::Element, spec: &glib::ParamSpec) -> Vec<String> {
    let text = |value: &glib::Value| value.serialize().map_or("NULL".into(), String::from);
    let mut facts = vec![format!("is a {}", spec.value_type())];
    if spec.flags().contains(glib::ParamFlags::WRITABLE) {
        let value = element.property_value(spec.name());
        facts.push(format!("defaults to {}", text(spec.default_value())));
        facts.push(format!("starts as {}", text(&value)));
    }
    if spec.flags().contains(gst::PARAM_FLAG_MUTABLE_PLAYING) {
        facts.push("may change while playing".into());
    }
    facts.extend(range(spec).map(|range| format!("takes {range}")));
    if let Some(class) = glib::EnumClass::with_type(spec.value_type()) {
        let values = class.values().iter();
        facts.extend(values.map(|value| format!("takes {} = {}", value.nick(), value.value())));
    }
    if let Some(class) = glib::FlagsClass::with_type(spec.value_type()) {
        let values = class.values().iter();
        facts.extend(values.map(|value| format!("takes {} = {}", value.nick(), value.value())));
    }
    facts
}

#[test]
fn elements_pads_properties_and_counters() {
    init();
    let mut facts = Vec::new();
    for feature in gst::Registry::get().features_by_plugin("uactimecode") {
        let name = feature.name();
        let element = gst::ElementFactory::make(&name).build().unwrap();
        facts.push(format!("{name} is a {}", element.type_()));
        for pad in element.pad_template_list() {
            let (pad_name, presence) = (pad.name_template(), pad.presence());
            let fact = |caps| format!("{name} pad {pad_name} ({presence:?}) has {caps}");
            facts.extend(pad.caps().iter().map(|caps| fact(caps.name())));
        }
        let is_ours = |spec: &&glib::ParamSpec| spec.owner_type().name().starts_with("GstUac");
        for spec in element.list_properties().iter().filter(is_ours) {
            let about = |fact| format!("{name} property {} {fact}", spec.name());
            facts.extend(property_facts(&element, spec).into_iter().map(about));
        }
        if element.has_property("stats") {
            facts.extend(fields(&name, &element.property::<gst::Structure>("stats")));
        }
    }
    assert_still_offered("elements.txt", facts);
}

fn message_fields(printed: &str) -> Vec<String> {
    init();
    let fields_in = |line: &str| {
        let (sender, structure) = line.split_once("\" (element): ")?;
        let sender = sender
            .rsplit('"')
            .next()?
            .trim_end_matches(char::is_numeric);
        let structure: gst::Structure = structure.parse().ok()?;
        Some(fields(sender, &structure))
    };
    printed.lines().filter_map(fields_in).flatten().collect()
}

const SOURCE: &str = "video/x-raw,width=16,height=16,framerate=25/1";

#[test]
fn messages() {
    // Timestamps that run fast make a slip. The system clock is set back after the first frame.
    let ran = Scratch::default().run(&format!(
        r#"gst-launch-1.0 -m videotestsrc num-buffers=500 ! video/x-raw,width=16,height=16,framerate=249/10 \
            ! capssetter caps={SOURCE} ! uactimecodestamp time-source=system ! fakesink
        {TRUE_TIME}; echo +0 > offset
        LD_PRELOAD=$(faketime -f +0 printenv LD_PRELOAD) FAKETIME_TIMESTAMP_FILE=offset FAKETIME_NO_CACHE=1 DONT_FAKE_MONOTONIC=1 \
            stdbuf -oL gst-launch-1.0 -m videotestsrc is-live=true num-buffers=50 ! {SOURCE} \
            ! uactimecodestamp post-messages=true application-data=4097 ! uactimecodeparse post-messages=true ! fakesink |
        while read -r line; do
            echo "$line"
            case $line in *'uactimecode, '*) echo -3600 > next && mv next offset ;; esac
        done"#
    ));
    assert_still_offered("messages.txt", message_fields(&ran.stdout));
}

#[test]
fn messages_about_ptp() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l(1);
    let ran = lab.run(
        2,
        &format!(
            "gst-launch-1.0 -m videotestsrc is-live=true num-buffers=3 ! {SOURCE} \
             ! uactimecodestamp time-source=ptp lock-timeout=60000000000 ! fakesink"
        ),
    );
    let mut facts = message_fields(&ran.stdout);
    facts.retain(|fact| fact.contains("clock-state"));
    assert_still_offered("ptp-messages.txt", facts);
}

#[test]
fn the_meta() {
    init();
    let pipeline = gst::parse::launch(
        "videotestsrc ! video/x-raw,interlace-mode=interleaved ! uactimecodestamp start-time=now ! fakesink name=sink",
    )
    .unwrap();
    pipeline.set_state(gst::State::Paused).unwrap();
    pipeline.state(gst::ClockTime::from_seconds(60)).0.unwrap();
    let sink = pipeline.downcast_ref::<gst::Bin>().unwrap().by_name("sink");
    let sample: gst::Sample = sink.unwrap().property("last-sample");
    pipeline.set_state(gst::State::Null).unwrap();
    let meta = gst::meta::CustomMeta::from_buffer(sample.buffer().unwrap(), "GstUacTimecodeMeta");
    assert_still_offered("meta.txt", fields("meta", meta.unwrap().structure()));
}
