//! What the charts have in common.

use std::fmt::{self, Formatter};
use std::ops::Range;

use super::escaped;
use crate::model::Time;

/// The height of one line of marker labels.
pub const LABEL_HEIGHT: f64 = 13.0;
const CHARACTER_WIDTH: f64 = 6.2;

/// Maps values to positions along one side of a chart.
pub struct Scale {
    pub values: Range<f64>,
    pub pixels: Range<f64>,
}

impl Scale {
    pub fn at(&self, value: f64) -> f64 {
        let share =
            (value - self.values.start) / (self.values.end - self.values.start).max(f64::MIN_POSITIVE);
        self.pixels.start + share.clamp(0.0, 1.0) * (self.pixels.end - self.pixels.start)
    }
}

/// Round times from zero to `end`, no more than `most` steps of them.
pub fn ticks(end: Time, most: u64) -> impl Iterator<Item = Time> {
    let mut round = (0..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
    let step = round.find(|&step| end.as_nanos() / step < most).unwrap_or(u64::MAX);
    (0..=end.as_nanos() / step).map(move |index| Time::from_nanos(index * step))
}

pub fn open(f: &mut Formatter<'_>, width: f64, height: f64, description: &str) -> fmt::Result {
    write!(f, r#"<svg viewBox="0 0 {width} {height}" role="img" aria-label="{}">"#, escaped(description))
}

pub fn line(f: &mut Formatter<'_>, x: Range<f64>, y: Range<f64>) -> fmt::Result {
    write!(f, r#"<line x1="{:.1}" x2="{:.1}" y1="{:.1}" y2="{:.1}"/>"#, x.start, x.end, y.start, y.end)
}

/// `anchor` is `start`, `middle` or `end`.
pub fn text(f: &mut Formatter<'_>, x: f64, y: f64, anchor: &str, words: &str) -> fmt::Result {
    write!(f, r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escaped(words))
}

/// A box at least a pixel wide, with a tooltip.
pub fn bar(f: &mut Formatter<'_>, class: &str, x: Range<f64>, y: Range<f64>, tip: &str) -> fmt::Result {
    let (width, height) = ((x.end - x.start).max(1.0), y.end - y.start);
    write!(
        f,
        r#"<rect class="{class}" x="{:.1}" y="{:.1}" width="{width:.1}" height="{height:.1}">"#,
        x.start, y.start
    )?;
    write!(f, "<title>{}</title></rect>", escaped(tip))
}

/// A grid line across `y` with its label below.
pub fn column_tick(f: &mut Formatter<'_>, x: f64, y: &Range<f64>, label: &str) -> fmt::Result {
    line(f, x..x, y.clone())?;
    text(f, x, y.end + 14.0, "middle", label)
}

/// A grid line across `x` with its label to the left.
pub fn row_tick(f: &mut Formatter<'_>, x: &Range<f64>, y: f64, label: &str) -> fmt::Result {
    line(f, x.clone(), y..y)?;
    text(f, x.start - 6.0, y + 4.0, "end", label)
}

/// A dashed line down a chart, with a label above it.
pub struct Marker {
    pub class: &'static str,
    pub x: f64,
    pub label: String,
}

/// Draws the markers down to `bottom`. Labels stand to the left of their lines, like stairs that
/// rise to the right, so no line crosses a label. The stairs end at `top`.
pub fn markers(f: &mut Formatter<'_>, mut all: Vec<Marker>, top: f64, bottom: f64) -> fmt::Result {
    all.sort_by(|one, other| one.x.total_cmp(&other.x));
    let (mut level, mut taken) = (0.0, f64::NEG_INFINITY);
    for Marker { class, x, label } in all {
        let width = label.chars().count() as f64 * CHARACTER_WIDTH + 4.0;
        let (anchor, from) = if x >= width { ("end", x - width) } else { ("start", x) };
        level = if from < taken { level + 1.0 } else { level };
        taken = taken.max(from + width);
        let y = top - 7.0 - level * LABEL_HEIGHT;
        write!(f, r#"<g class="marker {class}">"#)?;
        line(f, x..x, y - 9.0..bottom)?;
        text(f, if anchor == "end" { x - 4.0 } else { x + 4.0 }, y, anchor, &label)?;
        f.write_str("</g>")?;
    }
    Ok(())
}
