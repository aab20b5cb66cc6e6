//! Runs the receivers under test, and collects what they say of each frame.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use gst::prelude::*;

use super::material::Material;
use crate::hooks::strip;
use crate::paint::{LTC_CAPS, SAMPLE_RATE, bytes_of};
use crate::time::{Nanos, SECOND, clock_time, nanos};

const SAMPLES_IN_A_BUFFER: usize = 4800;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Receiver {
    Tool,
    Plugin,
    /// The receiver is the plugin, with `confirm=true` set on `uactimecodeparse`.
    Confirm,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Carrier {
    Rtp,
    Vitc,
}

#[derive(Debug)]
pub struct Report {
    /// The frame comes this long after the start of the material.
    pub time: Nanos,
    pub label: String,
    pub instant: Option<Nanos>,
}

/// Runs a chain of elements in a test harness. The harness is not live, so the elements behave as they do
/// after a file's demuxer.
pub struct Chain {
    harness: gst_check::Harness,
    bus: gst::Bus,
}

impl Chain {
    pub fn new(description: &str, caps: &str) -> Result<Self> {
        let (bin, bus) = (
            gst::parse::bin_from_description(description, true)?,
            gst::Bus::new(),
        );
        bin.set_bus(Some(&bus));
        let mut harness = gst_check::Harness::with_element(&bin, Some("sink"), Some("src"));
        harness.set_live(false);
        harness.set_src_caps_str(caps);
        Ok(Self { harness, bus })
    }

    pub fn pass(
        &mut self,
        buffers: impl IntoIterator<Item = gst::Buffer>,
    ) -> Result<Vec<gst::Buffer>> {
        for buffer in buffers {
            self.harness.push(buffer)?;
        }
        Ok(std::iter::from_fn(|| self.harness.try_pull()).collect())
    }

    pub fn reports(&self) -> Vec<Report> {
        let report = |message: gst::Message| {
            let fields = message
                .structure()
                .filter(|fields| fields.has_name("uactimecode"))?;
            Some(Report {
                time: nanos(fields.get("running-time").ok()?),
                label: fields.get("timecode").ok()?,
                instant: fields.get("ptp-time").ok().map(nanos),
            })
        };
        self.bus.iter().filter_map(report).collect()
    }
}

/// Pushes `buffers` through `elements` and then through `uactimecodeparse`, once without `confirm` and
/// once with it. Returns the parser's reports from each pass.
fn parse(
    elements: &str,
    caps: &str,
    buffers: &[gst::Buffer],
) -> Result<Vec<(Receiver, Vec<Report>)>> {
    let mut receivers = vec![(Receiver::Plugin, "")];
    // Some builds of the plugin lack the `confirm` property. The property is set only if it exists, so that
    // those builds can be measured too.
    if gst::ElementFactory::make("uactimecodeparse")
        .build()?
        .has_property("confirm")
    {
        receivers.push((Receiver::Confirm, "confirm=true"));
    }
    let mut reports = Vec::new();
    for (receiver, properties) in receivers {
        let mut chain = Chain::new(
            &format!("{elements} ! uactimecodeparse post-messages=true {properties}"),
            caps,
        )?;
        chain.pass(buffers.iter().cloned())?;
        chain.harness.push_event(gst::event::Eos::new());
        reports.push((receiver, chain.reports()));
    }
    Ok(reports)
}

pub fn read_through(carrier: Carrier, material: &Material) -> Result<Vec<(Receiver, Vec<Report>)>> {
    let caps = material.caps();
    if carrier == Carrier::Rtp {
        let frames = Vec::from_iter(material.buffers());
        return parse("uacancextract ! uacancpay ! uacancdepay", &caps, &frames);
    }
    let mut pictures = Chain::new("uacvitcenc", &caps)?.pass(material.buffers())?;
    for picture in &mut pictures {
        strip(picture);
    }
    parse("uacvitcdec", &caps, &pictures)
}

pub fn read_ltc(samples: &[i16], scratch: &Path) -> Result<Vec<(Receiver, Vec<Report>)>> {
    let mut buffers = Vec::new();
    for (number, samples) in samples.chunks(SAMPLES_IN_A_BUFFER).enumerate() {
        let mut buffer = gst::Buffer::from_mut_slice(bytes_of(samples));
        let time = (number * SAMPLES_IN_A_BUFFER) as i64 * SECOND / SAMPLE_RATE;
        buffer.make_mut().set_pts(clock_time(time));
        buffers.push(buffer);
    }
    let mut reports = parse("uacltcdec", LTC_CAPS, &buffers)?;
    let path = scratch.join("ltc.wav");
    std::fs::write(&path, wav(&bytes_of(samples)))?;
    let output = Command::new("uactc")
        .args(["read", "--json"])
        .arg(path)
        .output()
        .context("cannot run uactc")?;
    let rows = String::from_utf8(output.stdout)?;
    reports.push((
        Receiver::Tool,
        rows.lines().map(report_of_row).collect::<Result<_>>()?,
    ));
    Ok(reports)
}

fn report_of_row(line: &str) -> Result<Report> {
    let row: serde_json::Value = serde_json::from_str(line)?;
    let nanos_of = |key: &str| -> Option<Nanos> {
        let text = row[key].as_str()?;
        let (seconds, fraction) = text.split_once('.').unwrap_or((text, ""));
        format!("{seconds}{fraction:0<9}").parse().ok()
    };
    Ok(Report {
        time: nanos_of("time").with_context(|| format!("a row has no time: {line}"))?,
        label: row["timecode"].as_str().unwrap_or_default().into(),
        instant: nanos_of("ptp"),
    })
}

fn wav(samples: &[u8]) -> Vec<u8> {
    const MONO_PCM_AT_48_KHZ: &[u8] =
        b"fmt \x10\0\0\0\x01\0\x01\0\x80\xBB\0\0\0\x77\x01\0\x02\0\x10\0";
    let size = samples.len() as u32;
    let (riff_size, data_size) = ((size + 36).to_le_bytes(), size.to_le_bytes());
    [
        b"RIFF",
        &riff_size[..],
        b"WAVE",
        MONO_PCM_AT_48_KHZ,
        b"data",
        &data_size,
        samples,
    ]
    .concat()
}
