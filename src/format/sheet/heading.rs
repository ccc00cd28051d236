use crate::model::quantity::Unit;

/// A column's heading, such as `Period (ms)`, `WCET [µs]`, `exec_ns` or `Rate in Hz`.
pub(in crate::format) struct Heading {
    /// As written.
    pub text: String,
    /// Its letters and digits in lower case, without the unit or a remark in brackets.
    pub name: String,
    pub unit: Option<Unit>,
}

impl Heading {
    pub fn new(text: &str) -> Heading {
        fn words(text: &str) -> Vec<&str> {
            text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
        }
        let (outside, bracketed) = text.split_once(['(', '[']).unwrap_or((text, ""));
        let bracketed = bracketed.split([')', ']']).next().unwrap_or("").trim();
        let mut unit = Unit::parse(bracketed.strip_prefix("in ").unwrap_or(bracketed));
        let mut words = words(outside);
        if unit.is_none() {
            // In `exec min`, the last word is no minute.
            let last = words.last().filter(|word| words.len() > 1 && !word.eq_ignore_ascii_case("min"));
            unit = last.and_then(|word| Unit::parse(word));
            if unit.is_some() {
                words.pop();
                words.pop_if(|word| word.eq_ignore_ascii_case("in"));
            }
        }
        // `CPU (%)` is a load, not a CPU's number.
        let percent = if text.contains('%') { "%" } else { "" };
        Heading { text: text.into(), name: words.concat().to_lowercase() + percent, unit }
    }
}
