use std::fmt;
use std::str::FromStr;

use super::keyword::quoted;
use crate::Error;

/// Linux supports no more CPUs than this.
pub(crate) const MAX_CPUS: usize = 8192;

/// CPU numbers, in the kernel's spelling: `1,4-7`. Parsing sorts them and drops repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CpuList(pub Vec<usize>);

impl FromIterator<usize> for CpuList {
    fn from_iter<I: IntoIterator<Item = usize>>(cpus: I) -> CpuList {
        CpuList(cpus.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect())
    }
}

impl FromStr for CpuList {
    type Err = Error;

    fn from_str(text: &str) -> Result<CpuList, Error> {
        let number = |text: &str| text.trim().parse().ok().filter(|&cpu| cpu < MAX_CPUS);
        let range = |part: &str| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            Some(number(first)?..=number(last)?).filter(|range| !range.is_empty())
        };
        let ranges: Option<Vec<_>> = text.split(',').map(range).collect();
        ranges.map(|ranges| ranges.into_iter().flatten().collect()).ok_or_else(|| {
            let expected = format!("expected numbers below {MAX_CPUS} and rising ranges, such as 1,4-7");
            Error::input("CPU list", format!("{expected}, found {}", quoted(text)))
        })
    }
}

impl fmt::Display for CpuList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let runs = self.0.chunk_by(|a, b| a.checked_add(1) == Some(*b)).map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        });
        f.pad(&runs.collect::<Vec<_>>().join(","))
    }
}
