//! Draws the timeline as an SVG picture, with a bar for each recording.

use anyhow::Result;
use plotters::prelude::*;
use uac_timecode::Interval;

use super::TIMELINE_NAME;
use super::replacing::SEAL;
use super::timeline::Timeline;

const ROW: u32 = 30;
const VIDEO: RGBColor = RGBColor(150, 190, 240);
const SOUND: RGBColor = RGBColor(160, 220, 160);

pub fn draw(timeline: &Timeline<'_>) -> Result<String> {
    let (mut svg, rows) = (String::new(), timeline.tracks.len() as i32);
    let millis = |time: Interval| time.nanos() / 1_000_000;
    {
        let page =
            SVGBackend::with_string(&mut svg, (1000, 70 + ROW * rows as u32)).into_drawing_area();
        page.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&page)
            .margin(12)
            .margin_left(260)
            .x_label_area_size(45)
            .build_cartesian_2d(0..millis(timeline.length).max(1), 0..10 * rows)?;
        let seconds = |millis: &i64| {
            Interval::from_millis(*millis)
                .to_string()
                .trim_end_matches('0')
                .trim_end_matches('.')
                .to_owned()
        };
        (chart
            .configure_mesh()
            .disable_y_mesh()
            .max_light_lines(1)
            .label_style(("sans-serif", 15)))
        .x_desc("seconds; each group follows the last")
        .x_label_formatter(&seconds)
        .draw()?;
        for ((source, start), top) in timeline
            .tracks
            .iter()
            .zip((1..=rows).rev().map(|row| 10 * row))
        {
            let colour = if source.is_sound() { SOUND } else { VIDEO };
            chart.draw_series([Rectangle::new(
                [
                    (millis(*start), top - 1),
                    (millis(*start + source.duration), top - 9),
                ],
                colour.filled(),
            )])?;
            page.draw(&Text::new(
                source.name(),
                (10, chart.backend_coord(&(0, top - 3)).1),
                ("sans-serif", 16),
            ))?;
        }
        page.present()?;
    }
    Ok(format!("<!-- {TIMELINE_NAME} {SEAL} -->\n{svg}"))
}
