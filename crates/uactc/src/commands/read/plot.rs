//! Plots each stream over time, to show its jumps and how far its labels are from their RTP timestamps.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use uac_media::listing::Summary;
use uac_timecode::Interval;

use crate::destination;

/// Every SVG file that `--plot` writes begins with this XML comment. An existing file is replaced only if it
/// has the comment, so that `--plot` overwrites nothing but its own plots.
pub const MARK: &str = "<!-- uactc read -->\n";
const MOST_BINS: usize = 1024;
const MOST_STREAMS: usize = 16;

#[derive(Clone, Copy, Debug, Default)]
struct Bin {
    /// A label's error is the time that the label stands for, minus the time of its RTP timestamp. The pair
    /// holds the least and the greatest error in this bin, in microseconds.
    error: Option<(i64, i64)>,
    has_fault: bool,
}

impl Bin {
    fn merge(self, other: Self) -> Self {
        let both = self
            .error
            .zip(other.error)
            .map(|(one, other)| (one.0.min(other.0), one.1.max(other.1)));
        Self {
            error: both.or(self.error).or(other.error),
            has_fault: self.has_fault || other.has_fault,
        }
    }
}

/// A trace records a stream's faults and label errors for the plot. A label's error is its distance from
/// its RTP timestamp. The values go into bins that each cover the same length of time. When more than
/// `MOST_BINS` would be needed, neighbouring bins are merged in pairs, so memory stays bounded.
#[derive(Debug, Default)]
pub struct Trace {
    /// Each bin is `1 << scale` milliseconds wide.
    scale: u32,
    bins: Vec<Bin>,
}

impl Trace {
    pub fn add(&mut self, time: Interval, error: Option<Interval>, has_fault: bool) {
        let millis = (time.nanos().max(0) / 1_000_000) as usize;
        while millis >> self.scale >= MOST_BINS {
            self.bins = self
                .bins
                .chunks(2)
                .map(|pair| pair[0].merge(pair[pair.len() - 1]))
                .collect();
            self.scale += 1;
        }
        let index = millis >> self.scale;
        self.bins
            .resize(self.bins.len().max(index + 1), Bin::default());
        let error = error
            .map(|error| error.nanos() / 1000)
            .map(|error| (error, error));
        self.bins[index] = self.bins[index].merge(Bin { error, has_fault });
    }

    fn points(&self) -> impl Iterator<Item = (i64, &Bin)> {
        (0..).map(|index: i64| index << self.scale).zip(&self.bins)
    }
}

pub fn write(path: &Path, summaries: &[Summary], traces: &[Trace]) -> Result<()> {
    let streams: Vec<(&Summary, &Trace)> = summaries
        .iter()
        .zip(traces)
        .filter(|(summary, _)| summary.timecodes > 0)
        .take(MOST_STREAMS)
        .collect();
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (1000, 300 * streams.len() as u32))
            .into_drawing_area();
        page.fill(&WHITE)?;
        for (area, (summary, trace)) in page.split_evenly((streams.len(), 1)).iter().zip(streams) {
            draw(area, &summary.name, trace)?;
        }
        page.present()?;
    }
    destination::save(path, &format!("{MARK}{svg}"))
}

fn draw(
    area: &DrawingArea<SVGBackend<'_>, plotters::coord::Shift>,
    name: &str,
    trace: &Trace,
) -> Result<()> {
    let errors = trace
        .bins
        .iter()
        .fold(Bin::default(), |all, bin| all.merge(*bin))
        .error;
    let (least, most) = errors.unwrap_or_default();
    let margin = ((most - least) / 10).max(1000);
    let (bottom, top) = (least - margin, most + margin);
    let note = if errors.is_some() {
        ""
    } else {
        " (no UAC instants on RTP, so no error)"
    };
    let thousandths = |value: &i64| {
        let text = Interval::from_millis(*value).to_string();
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    };

    let mut chart = ChartBuilder::on(area)
        .caption(
            format!("{name}: jumps and frozen labels in red{note}"),
            ("sans-serif", 20),
        )
        .margin(12)
        .x_label_area_size(45)
        .y_label_area_size(100)
        .build_cartesian_2d(
            0..(trace.bins.len().max(1) as i64) << trace.scale,
            bottom..top,
        )?;
    (chart
        .configure_mesh()
        .max_light_lines(1)
        .label_style(("sans-serif", 15)))
    .x_desc("seconds")
    .y_desc("label - RTP timestamp (ms)")
    .x_label_formatter(&thousandths)
    .y_label_formatter(&thousandths)
    .draw()?;
    let faults = trace.points().filter(|(_, bin)| bin.has_fault);
    chart
        .draw_series(faults.map(|(time, _)| {
            PathElement::new([(time, bottom), (time, top)], RED.stroke_width(2))
        }))?;
    let errors = trace
        .points()
        .filter_map(|(time, bin)| bin.error.map(|(least, most)| [(time, least), (time, most)]));
    chart.draw_series(LineSeries::new(errors.flatten(), BLUE.stroke_width(2)))?;
    Ok(())
}
