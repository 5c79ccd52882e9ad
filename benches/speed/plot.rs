//! The trade-off in k as a picture: a panel for each text, both axes logarithmic.

use std::path::Path;

use plotters::prelude::*;

use crate::Outcome;

const COLORS: [RGBColor; 2] = [RGBColor(0xd5, 0x5e, 0x00), RGBColor(0x00, 0x72, 0xb2)];

pub struct Curves {
    pub text: String,
    /// Each k, with the time of an edit and of a lookup in U.
    pub points: Vec<(f64, [f64; 2])>,
}

pub fn draw(texts: &[Curves], path: &Path) -> Outcome {
    let page = SVGBackend::new(path, (330 * texts.len() as u32, 320)).into_drawing_area();
    page.fill(&WHITE)?;
    for (panel, Curves { text, points }) in page.split_evenly((1, texts.len())).iter().zip(texts) {
        let mut chart = ChartBuilder::on(panel)
            .caption(text, ("sans-serif", 18))
            .margin(14)
            .x_label_area_size(36)
            .y_label_area_size(56)
            .build_cartesian_2d((10.0..2e4).log_scale(), (0.3..3e5).log_scale())?;
        let whole = |number: &f64| format!("{number:.0}");
        let mut mesh = chart.configure_mesh();
        mesh.x_desc("k").y_desc("mean time, in U").max_light_lines(0);
        mesh.x_label_formatter(&whole).y_label_formatter(&whole).draw()?;
        for (curve, name) in ["one-byte edit", "SA lookup"].into_iter().enumerate() {
            let style = COLORS[curve].stroke_width(2);
            let line = LineSeries::new(points.iter().map(|(k, times)| (*k, times[curve])), style);
            let sample = move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style);
            chart.draw_series(line.point_size(2))?.label(name).legend(sample);
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperRight).background_style(WHITE).draw()?;
    }
    Ok(page.present()?)
}
