//! Reads and writes task sets: Ritmic's own TOML, rt-app JSON and spreadsheet CSV.
#![forbid(unsafe_code)]

mod loaded;
mod measurements;
mod sheet;
mod source;
mod toml_file;

use std::path::Path;
use std::str::FromStr;

pub use loaded::Loaded;
use source::Source;

use crate::Error;
use crate::model::TaskSet;

impl TaskSet {
    /// Reads and validates a task-set file in TOML.
    pub fn read(path: impl AsRef<Path>) -> Result<TaskSet, Error> {
        toml_file::read(&Source::read(path.as_ref())?)?.into_valid_set()
    }

    /// Reads a task-set file, an rt-app workload or a spreadsheet saved as CSV.
    ///
    /// The checks that depend on the policy are left to [`Loaded::validate`], so that the caller
    /// can choose another one first.
    pub fn load(path: impl AsRef<Path>) -> Result<Loaded, Error> {
        toml_file::read(&Source::read(path.as_ref())?)?.check_structure()
    }
}

/// Reads and validates the text of a task-set file.
///
/// ```
/// let set: ritmic::TaskSet = r#"task = [{ name = "loop", rate = "1 kHz", wcet = "0.2ms" }]"#.parse()?;
/// assert_eq!(set.tasks[0].wcet, ritmic::Time::from_micros(200));
/// # Ok::<(), ritmic::Error>(())
/// ```
impl FromStr for TaskSet {
    type Err = Error;

    fn from_str(text: &str) -> Result<TaskSet, Error> {
        toml_file::read(&Source::from_text("task set", text)?)?.into_valid_set()
    }
}
