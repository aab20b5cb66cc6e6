//! Draws, as SVG, how far each midnight's 00:00:00;00 lies from UTC at 29.97: in a conventional
//! drop-frame count that runs free, and in the UTC-aligned one.

use plotters::prelude::*;
use uac_timecode::{LeapTable, Moment, Rate, Timeline, Zone};

const DAYS: i64 = 30;
/// The labels in a drop-frame day.
const CONVENTIONAL_DAY: i64 = 2_589_408;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rate: Rate = "29.97".parse()?;
    let mut timeline = Timeline::new(rate, Zone::UTC, LeapTable::built_in());
    let first = "2026-11-01 00:00:00;00"
        .parse::<Moment>()?
        .frame(&mut timeline)?;
    let (mut conventional, mut aligned) = (Vec::new(), Vec::new());
    for count in 0..=DAYS {
        let (start, _) = timeline.first_and_last(first.day.plus(count)?)?;
        let midnight = i64::from(start.day.number()) * 86_400_000;
        let error_ms =
            |frame| timeline.leaps().utc(rate.start_of(frame)).unix_nanos() / 1_000_000 - midnight;
        conventional.push((count, error_ms(first.number + count * CONVENTIONAL_DAY)));
        aligned.push((count, error_ms(start.number)));
    }

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (720, 300)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .margin(12)
            .x_label_area_size(36)
            .y_label_area_size(64)
            .build_cartesian_2d(0..DAYS, -2700_i64..300)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .x_desc("days")
            .y_desc("00:00:00;00 minus midnight, ms")
            .draw()?;
        for (name, points, colour) in [
            ("UTC-aligned", aligned, BLUE),
            ("conventional drop frame", conventional, RED),
        ] {
            chart
                .draw_series(LineSeries::new(points, colour.stroke_width(2)))?
                .label(name)
                .legend(move |(x, y)| {
                    PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2))
                });
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::LowerLeft)
            .background_style(WHITE)
            .draw()?;
    }
    print!("{svg}");
    Ok(())
}
