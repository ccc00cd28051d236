//! What one CPU's tasks ask for in an interval, against what the CPU can give.

use std::fmt::{self, Formatter};

use super::svg::{self, Scale};
use crate::model::{Task, Time};
use crate::report::Report;
use crate::report::words::brief;

const WIDTH: f64 = 520.0;
const LEFT: f64 = 52.0;
const BOTTOM: f64 = 210.0;
const SAMPLES: u64 = 900;

/// A task, or a server in place of its tasks.
struct Stream {
    wcet: Time,
    period: u64,
    deadline: Time,
}

impl Stream {
    fn released_within(&self, length: Time) -> Time {
        self.wcet * length.as_nanos().div_ceil(self.period)
    }

    fn due_within(&self, length: Time) -> Time {
        let jobs = (length - self.deadline).as_nanos() / self.period + 1;
        if length < self.deadline { Time::ZERO } else { self.wcet * jobs }
    }
}

fn streams(report: &Report, cpu: usize) -> Vec<Stream> {
    let here = report.task_set.tasks.iter().zip(&report.tasks).filter(|(_, placed)| placed.cpu == cpu);
    let (served, own): (Vec<&Task>, Vec<&Task>) =
        here.map(|(task, _)| task).partition(|task| task.server.is_some());
    let stream = |wcet, period: Time, deadline| Stream { wcet, period: period.as_nanos().max(1), deadline };
    let tasks =
        own.iter().filter_map(|task| Some(stream(task.wcet, task.separation()?, task.relative_deadline()?)));
    let servers = report.task_set.servers.iter();
    let servers =
        servers.filter(|server| served.iter().any(|task| task.server.as_ref() == Some(&server.name)));
    tasks.chain(servers.map(|server| stream(server.budget, server.period, server.period))).collect()
}

pub fn write(f: &mut Formatter<'_>, report: &Report, cpu: usize) -> fmt::Result {
    let streams = streams(report, cpu);
    let Some(longest) = streams.iter().map(|stream| stream.deadline).max() else {
        return write!(f, "<p>CPU {cpu} has aperiodic tasks only, whose demand has no bound.</p>");
    };
    let end = longest * 2;
    let instant = |sample: u64| {
        Time::from_nanos((u128::from(end.as_nanos()) * u128::from(sample) / u128::from(SAMPLES)) as u64)
    };
    let curve = |demand: fn(&Stream, Time) -> Time| -> Vec<Time> {
        (0..=SAMPLES)
            .map(|sample| streams.iter().map(|stream| demand(stream, instant(sample))).sum())
            .collect()
    };
    let (released, due) = (curve(Stream::released_within), curve(Stream::due_within));
    let highest = released.iter().copied().fold(end, Time::max);
    let x = Scale { values: 0.0..end.as_secs_f64(), pixels: LEFT..WIDTH - 20.0 };
    let y = Scale { values: 0.0..highest.as_secs_f64(), pixels: BOTTOM..10.0 };

    let load: f64 = streams.iter().map(|stream| stream.wcet.as_nanos() as f64 / stream.period as f64).sum();
    write!(f, "<figure><figcaption><b>CPU {cpu}</b> utilisation {load:.3}</figcaption>")?;
    svg::open(f, WIDTH, BOTTOM + 20.0, "CPU time asked for, by the length of the interval")?;
    let label = |tick| if tick == Time::ZERO { "0".into() } else { brief(tick) };
    for tick in svg::ticks(end, 8) {
        svg::column_tick(f, x.at(tick.as_secs_f64()), &(10.0..BOTTOM), &label(tick))?;
    }
    for tick in svg::ticks(highest, 6) {
        svg::row_tick(f, &x.pixels, y.at(tick.as_secs_f64()), &label(tick))?;
    }
    write!(
        f,
        r#"<path class="other" d="M{LEFT} {BOTTOM}L{} {:.1}"/>"#,
        x.pixels.end,
        y.at(end.as_secs_f64())
    )?;
    for (class, curve) in [("own", released), ("lock", due)] {
        write!(f, r#"<path class="{class}" d="M{LEFT} {BOTTOM}"#)?;
        for (sample, pair) in (1..).zip(curve.windows(2)).filter(|(_, pair)| pair[0] != pair[1]) {
            write!(f, "H{:.1}V{:.1}", x.at(instant(sample).as_secs_f64()), y.at(pair[1].as_secs_f64()))?;
        }
        write!(f, r#"H{}"/>"#, x.pixels.end)?;
    }
    f.write_str("</svg></figure>")
}
