//! The results of a sweep as an SVG picture: one panel for each way to judge a set.

use std::fmt::{self, Display, Formatter};

use super::levels::{round_step, tidy};
use super::results::{Curve, Point, Results};
use super::text::factor;

const PANEL_WIDTH: f64 = 380.0;
const PANEL_HEIGHT: f64 = 240.0;
/// Room at the left of a panel, for its scale.
const GUTTER: f64 = 76.0;
const LINE_HEIGHT: f64 = 20.0;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Curves often lie on top of
/// each other, so each has its own dashes too.
const STROKES: [(&str, &str); 7] = [
    ("#0072b2", "none"),
    ("#e69f00", "none"),
    ("#009e73", "7 7"),
    ("#d55e00", "2 4"),
    ("#cc79a7", "10 4 2 4"),
    ("#56b4e9", "4 10"),
    ("#000000", "1 7"),
];

pub struct Plot<'a>(pub &'a Results);

fn text(f: &mut Formatter<'_>, (x, y): (f64, f64), style: &str, words: impl Display) -> fmt::Result {
    let words = words.to_string().replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    writeln!(f, r#"<text x="{x:.1}" y="{y:.1}" {style}>{words}</text>"#)
}

fn path(f: &mut Formatter<'_>, (colour, dashes): (&str, &str), width: f64, course: &str) -> fmt::Result {
    let stroke = format!(r#"stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}""#);
    writeln!(f, r#"<path d="{course}" fill="none" {stroke}/>"#)
}

fn rule(f: &mut Formatter<'_>, course: &str) -> fmt::Result {
    path(f, ("#ddd", "none"), 1.0, course)
}

const CENTRED: &str = r#"text-anchor="middle""#;
const FLUSH_RIGHT: &str = r#"text-anchor="end""#;

impl Plot<'_> {
    fn range(&self) -> (f64, f64) {
        let levels = || self.0.policies.iter().flat_map(|curve| &curve.points).map(Point::level);
        let (low, high) = (levels().fold(f64::INFINITY, f64::min), levels().fold(0.0, f64::max));
        if low < high { (low, high) } else { (low * 0.9, high * 1.1) }
    }

    fn x(&self, level: f64) -> f64 {
        let (low, high) = self.range();
        10.0 + (level - low) / (high - low) * (PANEL_WIDTH - 20.0)
    }

    fn panel(&self, f: &mut Formatter<'_>, method: usize) -> fmt::Result {
        let is_file = self.0.file.is_some();
        text(f, (0.0, -12.0), r#"font-weight="bold""#, self.0.methods()[method])?;
        let (low, high) = self.range();
        let step = round_step((high - low) * 1.6);
        let ticks = (0..).map(|count| tidy((tidy(low / step).ceil() + f64::from(count)) * step));
        for tick in ticks.take(12).take_while(|&tick| tick <= high) {
            rule(f, &format!("M{:.1} 0V{PANEL_HEIGHT}", self.x(tick)))?;
            let label = if is_file { format!("{tick}x") } else { format!("{}%", tidy(tick * 100.0)) };
            text(f, (self.x(tick), PANEL_HEIGHT + 18.0), CENTRED, label)?;
        }
        let axis = if is_file { "factor on the work of every job" } else { "utilisation per CPU" };
        text(f, (PANEL_WIDTH / 2.0, PANEL_HEIGHT + 38.0), CENTRED, axis)?;
        if is_file { self.verdicts(f, method) } else { self.shares(f, method) }
    }

    fn shares(&self, f: &mut Formatter<'_>, method: usize) -> fmt::Result {
        let y = |share: f64| (1.0 - share) * PANEL_HEIGHT;
        for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
            rule(f, &format!("M0 {}H{PANEL_WIDTH}", y(share)))?;
            text(f, (-6.0, y(share) + 4.0), FLUSH_RIGHT, format_args!("{}%", share * 100.0))?;
        }
        let upright = format!(r#"{CENTRED} transform="rotate(-90)""#);
        text(f, (-PANEL_HEIGHT / 2.0, -48.0), &upright, "sets that meet every deadline")?;
        for (curve, stroke) in self.0.policies.iter().zip(STROKES) {
            let mut course = String::new();
            for point in &curve.points {
                let Some(share) = point.counts()[method].share() else { continue };
                let (x, y) = (self.x(point.level()), y(share));
                course += &format!("{}{x:.1} {y:.1}", if course.is_empty() { 'M' } else { 'L' });
                writeln!(f, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{}"/>"#, stroke.0)?;
            }
            path(f, stroke, 2.5, &course)?;
        }
        Ok(())
    }

    /// One set either passes or not, so each policy gets a row of marks.
    fn verdicts(&self, f: &mut Formatter<'_>, method: usize) -> fmt::Result {
        for (row, (curve, stroke)) in self.0.policies.iter().zip(STROKES).enumerate() {
            let y = (row as f64 + 0.5) / self.0.policies.len() as f64 * PANEL_HEIGHT;
            rule(f, &format!("M0 {y:.1}H{PANEL_WIDTH}"))?;
            text(f, (-6.0, y + 4.0), FLUSH_RIGHT, curve.policy)?;
            for point in curve.points.iter().filter(|point| point.refused == 0) {
                let x = self.x(point.level());
                match point.counts()[method].share() {
                    Some(1.0) => {
                        writeln!(f, r#"<circle cx="{x:.1}" cy="{y:.1}" r="6" fill="{}"/>"#, stroke.0)?
                    }
                    Some(_) => {
                        path(f, ("#444", "none"), 1.5, &format!("M{x:.1} {y:.1}m-5-5l10 10m0-10l-10 10"))?
                    }
                    None => {}
                }
            }
        }
        Ok(())
    }
}

fn legend(curve: &Curve) -> String {
    let policy = curve.policy;
    match &curve.breakdown {
        Some(all) => match all.scale {
            Some(scale) => format!("{policy}: analysis accepts up to {}", factor(scale)),
            None => format!("{policy}: mean breakdown at {:.1}%", all.mean * 100.0),
        },
        None if curve.refusal.is_some() => format!("{policy}: refused"),
        None => policy.to_string(),
    }
}

impl Display for Plot<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let results = self.0;
        let subtitle =
            results.generator.as_deref().unwrap_or("A dot meets every deadline; a cross misses one.");
        let notes: Vec<&str> =
            [subtitle].into_iter().chain(results.labels().map(|label| -> &str { label })).collect();
        let top = 70.0 + LINE_HEIGHT * notes.len() as f64;
        let legend_top = top + PANEL_HEIGHT + 68.0;
        let width = (GUTTER + PANEL_WIDTH) * results.methods().len() as f64 + 24.0;
        let height = legend_top + LINE_HEIGHT * results.policies.len() as f64;
        let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
        writeln!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">"#
        )?;
        writeln!(f, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
        text(f, (16.0, 28.0), r#"font-size="17" font-weight="bold""#, results.heading())?;
        for (line, note) in notes.iter().enumerate() {
            text(f, (16.0, 50.0 + LINE_HEIGHT * line as f64), r##"fill="#555""##, note)?;
        }
        for method in 0..results.methods().len() {
            writeln!(
                f,
                r#"<g transform="translate({} {top})">"#,
                GUTTER + (GUTTER + PANEL_WIDTH) * method as f64
            )?;
            self.panel(f, method)?;
            writeln!(f, "</g>")?;
        }
        for (line, (curve, stroke)) in results.policies.iter().zip(STROKES).enumerate() {
            let y = legend_top + LINE_HEIGHT * line as f64;
            let stroke = if results.file.is_some() { (stroke.0, "none") } else { stroke };
            path(f, stroke, 2.5, &format!("M{GUTTER} {}h36", y - 4.0))?;
            text(f, (GUTTER + 44.0, y), "", legend(curve))?;
        }
        writeln!(f, "</svg>")
    }
}
