//! Reads a table of tasks, one a row, that a spreadsheet saved as CSV.

use super::Loaded;
use super::loaded::Lines;
use super::sheet::{Heading, Numbers, Row, Sheet};
use super::source::Source;
use crate::Error;
use crate::model::keyword::quoted;
use crate::model::quantity::Unit;
use crate::model::{Activation, Task, TaskSet, Time};

/// The headings of each column, as [`Heading`] reduces them. The first wins over the others.
const COLUMNS: &[&[&str]] = &[
    &["name", "taskname", "task", "threadname", "thread", "taskid", "id"],
    &["period", "t", "cycletime", "cycle", "interval"],
    &["rate", "frequency", "freq"],
    &["mininterarrival", "minimuminterarrival", "mininterarrivaltime", "minimuminterarrivaltime"],
    &["wcet", "c", "worstcaseexecutiontime", "executiontime", "exectime", "exec", "runtime", "budget"],
    &["deadline", "d", "relativedeadline"],
    &["offset", "phase"],
    &["jitter", "releasejitter"],
    &["blocking", "blockingtime"],
    &["priority", "prio"],
    &["cpu", "core"],
];
const ACTIVATIONS: [&str; 3] = ["period", "rate", "mininterarrival"];
const NOT_TIMES: [&str; 3] = ["name", "priority", "cpu"];

struct Column {
    key: &'static str,
    index: usize,
    heading: Heading,
}

pub(super) fn read(source: &Source) -> Result<Loaded, Error> {
    let known = |heading: &Heading| COLUMNS.iter().any(|names| names.contains(&heading.name.as_str()));
    let score = |row: &Row| row.headings().iter().filter(|heading| known(heading)).count().saturating_sub(1);
    let sheet = Sheet::find(source, score).ok_or_else(|| {
        Error::input(
            &source.name,
            "found no header row; expected headings such as: name, period (ms), wcet (ms)",
        )
    })?;
    let mut loaded = Loaded::empty(source);
    let columns = columns(source, &sheet.header, &mut loaded.notes)?;
    let mut reader = Reader { source, columns, numbers: Numbers::new(sheet.separator), rounded: false };
    let header = sheet.header.cells().collect::<Vec<_>>();
    let rows = || sheet.rows().filter(|row| !row.cells().eq(header.iter().copied()));
    for row in rows() {
        let times = reader.columns.iter().filter(|column| !NOT_TIMES.contains(&column.key));
        times.for_each(|column| reader.numbers.observe(row.cell(column.index)));
    }
    for row in rows() {
        sheet.check(&row)?;
        let line = source.line(row.offset);
        if loaded.set.tasks.is_empty() && reader.take_units(&row) {
            continue;
        }
        if reader.is_remark(&row) {
            let text = row.cells().find(|cell| !cell.is_empty()).unwrap_or("");
            loaded.notes.push(format!("line {line}, {}, is no task and was left out", quoted(text)));
        } else if loaded.set.tasks.len() < TaskSet::MAX_TASKS {
            loaded.set.tasks.push(reader.task(&row, loaded.set.tasks.len() + 1)?);
            loaded.origin.tasks.push(Lines::at(line));
        } else {
            return Err(source.error(
                row.offset,
                "",
                format!("there are more tasks than the limit of {}", TaskSet::MAX_TASKS),
            ));
        }
    }
    if loaded.set.tasks.is_empty() {
        return Err(source.error(sheet.header.offset, "", "expected at least one task under this header"));
    }
    loaded.notes.extend(reader.numbers.note);
    if reader.rounded {
        loaded.notes.push("times were rounded to whole nanoseconds, toward the heavier load".into());
    }
    if loaded.set.tasks.iter().any(|task| task.priority.is_some()) {
        loaded
            .notes
            .push("priorities count only under the policy \"fixed\", where the larger runs first".into());
    }
    Ok(loaded)
}

fn columns(source: &Source, header: &Row, notes: &mut Vec<String>) -> Result<Vec<Column>, Error> {
    let error = |message: String| source.error(header.offset, "", message);
    let mut headings: Vec<(usize, Heading)> = header.headings().into_iter().enumerate().collect();
    let mut columns = Vec::new();
    for names in COLUMNS {
        let named = |names: &[&str]| -> Vec<usize> {
            (0..headings.len()).filter(|&at| names.contains(&headings[at].1.name.as_str())).collect()
        };
        // Any of several columns can name a task, but only one can hold its period.
        let tiers =
            if names[0] == "name" { names.chunks(1).collect() } else { vec![&names[..1], &names[1..]] };
        match tiers.into_iter().map(named).find(|found| !found.is_empty()).as_deref() {
            Some(&[at]) => {
                let (index, heading) = headings.remove(at);
                columns.push(Column { key: names[0], index, heading });
            }
            Some(&[first, second, ..]) => {
                let [first, second] = [first, second].map(|at| quoted(&headings[at].1.text));
                return Err(error(format!(
                    "it is ambiguous whether {first} or {second} is the {}; rename one",
                    names[0]
                )));
            }
            _ => {}
        }
    }
    let absent: Vec<&str> = COLUMNS
        .iter()
        .map(|names| names[0])
        .filter(|key| columns.iter().all(|column| column.key != *key))
        .collect();
    headings.retain(|(_, heading)| !heading.text.is_empty());
    for (_, heading) in &headings {
        // A misspelt deadline, left out, would turn a failing set into a passing one.
        if let Some(key) = absent.iter().find(|key| is_misspelling(&heading.name, key)) {
            return Err(error(format!(
                "the heading {} is unknown; did you mean {key:?}?",
                quoted(&heading.text)
            )));
        }
    }
    if absent.contains(&"wcet") {
        return Err(error("expected a column \"wcet\"".into()));
    }
    if ACTIVATIONS.iter().all(|key| absent.contains(key)) {
        return Err(error("expected a column \"period\" or \"rate\"".into()));
    }
    if absent.contains(&"name") {
        notes.push("there is no column \"name\", so the tasks are called t1, t2 and so on".into());
    }
    if !headings.is_empty() {
        let names: Vec<String> = headings.iter().take(20).map(|(_, heading)| quoted(&heading.text)).collect();
        notes.push(format!("these columns were left out: {}", names.join(", ")));
    }
    Ok(columns)
}

fn is_misspelling(name: &str, key: &str) -> bool {
    // "Date" is one slip from "rate", and the lack of either column is told anyway.
    let slips = if ["name", "rate"].contains(&key) { 0 } else { key.len() / 4 };
    !name.ends_with('%')
        && name.len().abs_diff(key.len()) <= slips
        && strsim::osa_distance(name, key) <= slips
}

struct Reader<'a> {
    source: &'a Source,
    columns: Vec<Column>,
    numbers: Numbers,
    rounded: bool,
}

/// A cell that holds something, with its column.
fn cell<'a>(columns: &'a [Column], row: &'a Row, key: &str) -> Option<(&'a str, &'a Heading)> {
    let column = columns.iter().find(|column| column.key == key)?;
    let text = row.cell(column.index);
    let is_dash = key != "name"
        && ["-", "\u{2013}", "\u{2014}", "n/a"].iter().any(|dash| dash.eq_ignore_ascii_case(text));
    (!text.is_empty() && !is_dash).then_some((text, &column.heading))
}

impl Reader<'_> {
    fn error(&self, row: &Row, key: &str, message: impl Into<String>) -> Error {
        let task = cell(&self.columns, row, "name").map(|(name, _)| format!("task {}", quoted(name)));
        let column = self.columns.iter().find(|column| column.key == key);
        let column = column.map(|column| format!("column {}", quoted(&column.heading.text)));
        self.source.error(row.offset, &task.into_iter().chain(column).collect::<Vec<_>>().join(", "), message)
    }

    /// Takes a row of units, such as `[ms]`, that stands under the headings.
    fn take_units(&mut self, row: &Row) -> bool {
        let unit = |text: &str| Unit::parse(text.trim_matches(['(', ')', '[', ']']));
        let times = self.columns.iter().filter(|column| !NOT_TIMES.contains(&column.key));
        let mut texts = times.filter_map(|column| cell(&self.columns, row, column.key)).peekable();
        let is_units = texts.peek().is_some() && texts.all(|(text, _)| unit(text).is_some());
        for column in self.columns.iter_mut().filter(|_| is_units) {
            column.heading.unit = unit(row.cell(column.index)).or(column.heading.unit);
        }
        is_units
    }

    /// A subtitle, a footnote, or a row of totals.
    fn is_remark(&self, row: &Row) -> bool {
        let mut filled = row.cells().filter(|cell| !cell.is_empty());
        let first = filled.next().unwrap_or("");
        let is_prose = filled.next().is_none() && !first.starts_with(|c: char| c.is_ascii_digit());
        let is_empty = |key: &str| cell(&self.columns, row, key).is_none();
        let has_period = !ACTIVATIONS.into_iter().all(is_empty);
        // A task may well be called "sum", but then it has a period.
        let is_total = ["Total", "Totals", "TOTAL", "Total:"].contains(&first)
            || (!has_period && ["total", "sum"].contains(&first.to_lowercase().trim_end_matches(':')));
        is_prose
            || is_total
            || (first.starts_with('#') && !has_period)
            || self.columns.iter().all(|column| is_empty(column.key))
    }

    fn time(&mut self, row: &Row, key: &str) -> Result<Option<Time>, Error> {
        let Some((text, heading)) = cell(&self.columns, row, key) else { return Ok(None) };
        let (time, exact, unit) =
            self.numbers.time(text, heading.unit).map_err(|message| self.error(row, key, message))?;
        if unit.is_rate() && !["rate", "period"].contains(&key) {
            return Err(self.error(row, key, format!("expected a time, found the rate {}", quoted(text))));
        }
        self.rounded |= !exact;
        let is_demand = ["wcet", "jitter", "blocking"].contains(&key);
        Ok(Some(time + Time::from_nanos(u64::from(is_demand && !exact))))
    }

    fn count<T: std::str::FromStr>(&self, row: &Row, key: &str) -> Result<Option<T>, Error> {
        let parse = |(text, _): (&str, _)| {
            let whole = text.split_once(['.', ',']).filter(|(_, zeros)| ["0", "00"].contains(zeros));
            let number = whole.map_or(text, |(whole, _)| whole).parse();
            number.map_err(|_| {
                self.error(row, key, format!("expected a whole number, 0 or more, found {}", quoted(text)))
            })
        };
        cell(&self.columns, row, key).map(parse).transpose()
    }

    fn activation(&mut self, row: &Row) -> Result<Activation, Error> {
        match (self.time(row, "period")?, self.time(row, "rate")?, self.time(row, "mininterarrival")?) {
            // A sheet often shows both, one of them rounded.
            (Some(period), Some(of_rate), None)
                if (period.max(of_rate) - period.min(of_rate)) * 20 > period =>
            {
                Err(self.error(
                    row,
                    "rate",
                    format!("this is a period of {of_rate}, but the period is {period}"),
                ))
            }
            (Some(period), _, None) | (_, Some(period), None) => Ok(Activation::Periodic(period)),
            (None, None, Some(gap)) => Ok(Activation::Sporadic(gap)),
            (None, None, None) => Err(self.error(row, "period", "expected a period or a rate, found none")),
            _ => Err(self.error(row, "mininterarrival", "expected either this or a period, not both")),
        }
    }

    fn task(&mut self, row: &Row, number: usize) -> Result<Task, Error> {
        let name = match cell(&self.columns, row, "name") {
            Some((name, _)) => name.to_owned(),
            None if self.columns[0].key != "name" => format!("t{number}"),
            None => return Err(self.error(row, "name", "expected a name, found none")),
        };
        let activation = self.activation(row)?;
        let wcet =
            self.time(row, "wcet")?.ok_or_else(|| self.error(row, "wcet", "expected a time, found none"))?;
        Ok(Task {
            deadline: self.time(row, "deadline")?,
            offset: self.time(row, "offset")?.unwrap_or_default(),
            jitter: self.time(row, "jitter")?.unwrap_or_default(),
            blocking: self.time(row, "blocking")?.unwrap_or_default(),
            priority: self.count(row, "priority")?,
            cpu: self.count(row, "cpu")?,
            ..Task::new(name, activation, wcet)
        })
    }
}
