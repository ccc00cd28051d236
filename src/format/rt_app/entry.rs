use super::json::{Member, Value};
use crate::Error;
use crate::format::source::Source;
use crate::model::Time;
use crate::model::keyword::quoted;
use crate::model::quantity::{Decimal, Unit};

/// A key and its value, with the task that holds them.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub source: &'a Source,
    pub task: Option<&'a str>,
    pub member: &'a Member<'a>,
}

impl<'a> Entry<'a> {
    pub fn key(self) -> &'a str {
        &self.member.key
    }

    pub fn is(self, key: &str) -> bool {
        self.key().eq_ignore_ascii_case(key)
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        let task = self.task.map(|task| format!("task {}", quoted(task)));
        let is_own_key =
            !self.key().is_empty() && self.task.is_none_or(|task| !std::ptr::eq(task, self.key()));
        let key = is_own_key.then(|| format!("key {}", quoted(self.key())));
        self.source.error(
            self.member.offset,
            &task.into_iter().chain(key).collect::<Vec<_>>().join(", "),
            message,
        )
    }

    /// The members of an object, but for the keys that people add as remarks.
    pub fn members(self) -> Result<impl Iterator<Item = Entry<'a>> + Clone, Error> {
        let Value::Object(members) = &self.member.value else {
            return Err(self.error("expected an object, in { }"));
        };
        let is_remark = |member: &Member| {
            let key = member.key.trim_start_matches(['_', '$']).to_lowercase();
            let marked = ["comment", "description", "//", "#"].iter().any(|mark| key.starts_with(mark));
            marked && !matches!(member.value, Value::Object(_))
        };
        Ok(members
            .iter()
            .filter(move |member| !is_remark(member))
            .map(move |member| Entry { member, ..self }))
    }

    /// A setting of an object. Unlike an event, it cannot count twice.
    pub fn get(self, key: &str) -> Result<Option<Entry<'a>>, Error> {
        let mut found = self.members()?.filter(|entry| entry.is(key));
        let first = found.next();
        match first.and_then(|first| found.find(|other| other.member.value != first.member.value)) {
            Some(other) => Err(other.error("this setting is given twice, with different values")),
            None => Ok(first),
        }
    }

    pub fn text(self) -> Result<&'a str, Error> {
        match &self.member.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.error("expected text in quotes")),
        }
    }

    pub fn count<T: std::str::FromStr>(self) -> Result<T, Error> {
        whole(&self.member.value).ok_or_else(|| self.error("expected a whole number, 0 or more"))
    }

    /// Whether the value is rt-app's -1, for no end.
    pub fn is_endless(self) -> bool {
        whole::<i64>(&self.member.value).is_some_and(|number| number < 0)
    }

    pub fn counts(self) -> Result<Vec<usize>, Error> {
        let numbers = match &self.member.value {
            Value::List(items) => items.iter().map(whole).collect(),
            _ => None,
        };
        numbers.ok_or_else(|| self.error("expected a list of whole numbers, such as [0, 1]"))
    }

    pub fn micros(self) -> Result<Time, Error> {
        self.time(Unit::Nanos(1_000), "microseconds")
    }

    pub fn seconds(self) -> Result<Time, Error> {
        self.time(Unit::Nanos(1_000_000_000), "seconds")
    }

    fn time(self, unit: Unit, name: &str) -> Result<Time, Error> {
        let number = match self.member.value {
            Value::Number(number) => Decimal::split(number).filter(|(_, rest)| rest.is_empty()),
            _ => None,
        };
        let (number, _) = number.ok_or_else(|| {
            self.error(format!("expected a number of {name}, 0 or more, with no quotes or unit"))
        })?;
        unit.time(number).map(|(time, _)| time).map_err(|message| self.error(message))
    }
}

fn whole<T: std::str::FromStr>(value: &Value) -> Option<T> {
    match value {
        Value::Number(number) => number.strip_suffix(".0").unwrap_or(number).parse().ok(),
        _ => None,
    }
}
