//! Curves as a picture: a panel for each text, both axes logarithmic.

use std::{ops::Range, path::Path};

use plotters::prelude::*;

use crate::Outcome;

const COLORS: [RGBColor; 4] = [
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0x30, 0x30, 0x30),
    RGBColor(0x99, 0x99, 0x99),
];

pub struct Axes {
    pub x: (&'static str, Range<f64>),
    pub y: (&'static str, Range<f64>),
    pub curves: &'static [&'static str],
}

pub struct Curves {
    pub text: String,
    pub axes: &'static Axes,
    /// The points of each.
    pub curves: Vec<Vec<(f64, f64)>>,
}

impl Curves {
    /// Each x comes with the y of each curve.
    pub fn over(text: &str, axes: &'static Axes, points: &[(f64, Vec<f64>)]) -> Self {
        let curve = |curve: usize| points.iter().map(|(x, ys)| (*x, ys[curve])).collect();
        Self { text: text.into(), axes, curves: (0..axes.curves.len()).map(curve).collect() }
    }
}

pub fn draw(texts: &[Curves], path: &Path) -> Outcome {
    let page = SVGBackend::new(path, (640.max(330 * texts.len() as u32), 340)).into_drawing_area();
    page.fill(&WHITE)?;
    for (panel, Curves { text, axes, curves }) in
        page.split_evenly((1, texts.len())).iter().zip(texts)
    {
        let mut chart = ChartBuilder::on(panel)
            .caption(text, ("sans-serif", 18))
            .margin(14)
            .x_label_area_size(36)
            .y_label_area_size(56)
            .build_cartesian_2d(axes.x.1.clone().log_scale(), axes.y.1.clone().log_scale())?;
        let whole = |it: &f64| if *it < 1.0 { format!("{it:.0e}") } else { format!("{it:.0}") };
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(axes.x.0).y_desc(axes.y.0).max_light_lines(0);
        mesh.x_label_formatter(&whole).y_label_formatter(&whole).draw()?;
        for (curve, name) in axes.curves.iter().copied().enumerate() {
            let style = COLORS[curve].stroke_width(2);
            let line = LineSeries::new(curves[curve].iter().copied(), style);
            let sample = move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style);
            chart.draw_series(line.point_size(3))?.label(name).legend(sample);
        }
        let mut legend = chart.configure_series_labels();
        let corner = if axes.x.1.end > 1.0 {
            SeriesLabelPosition::UpperRight
        } else {
            SeriesLabelPosition::LowerRight
        };
        legend.position(corner).background_style(WHITE).draw()?;
    }
    Ok(page.present()?)
}
