//! The flags that choose a task set.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
pub use ritmic::CpuList;
use ritmic::{Error, Loaded, Machine, Policy, TaskSet, Time, printable};

/// More would push the result off the screen.
const MOST_NOTES: usize = 20;

#[derive(clap::Args)]
pub struct InputArgs {
    /// The task set: TOML, rt-app JSON or CSV; - for standard input
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub file: PathBuf,
    /// Use this policy, not the file's
    #[arg(long, value_parser = policies(), ignore_case = true)]
    pub policy: Option<Policy>,
    /// The CPUs for tasks that name none, such as 1,2-3 [default: an isolated one, else the highest]
    #[arg(long, value_name = "LIST")]
    pub cpus: Option<CpuList>,
}

/// Reads a policy, and lists the names for help and for shell completion.
pub fn policies() -> impl TypedValueParser<Value = Policy> {
    PossibleValuesParser::new(Policy::ALL.iter().map(|policy| policy.name())).try_map(|name| name.parse())
}

/// A valid task set, and where to run it.
pub struct Input {
    pub set: TaskSet,
    /// Never empty.
    pub cpus: Vec<usize>,
    /// How long to run, if the file says.
    pub duration: Option<Time>,
}

impl InputArgs {
    pub fn load(&self) -> Result<Input, Error> {
        let mut loaded = load_file(&self.file)?;
        loaded.set.policy = self.policy.unwrap_or(loaded.set.policy);
        loaded.validate()?;
        let cpus = cpus_for(&loaded.set, self.cpus.as_ref());
        Ok(Input { set: loaded.set, cpus, duration: loaded.duration })
    }
}

/// The CPUs of `--cpus`, else those that the set names, else this machine's default.
pub fn cpus_for(set: &TaskSet, flag: Option<&CpuList>) -> Vec<usize> {
    let named =
        set.tasks.iter().filter_map(|task| task.cpu).chain(set.servers.iter().filter_map(|it| it.cpu));
    let CpuList(cpus) = flag.cloned().unwrap_or_else(|| named.collect());
    if cpus.is_empty() { vec![Machine::default_cpu()] } else { cpus }
}

/// Reads a task set in any format, and tells the user what was assumed about it.
pub fn load_file(path: &Path) -> Result<Loaded, Error> {
    let loaded = TaskSet::load(if path == Path::new("-") { Path::new("/dev/stdin") } else { path })?;
    let file = printable(&path.to_string_lossy());
    for note in loaded.notes.iter().take(MOST_NOTES) {
        super::note(format_args!("note: {file}: {note}"));
    }
    if loaded.notes.len() > MOST_NOTES {
        let more = loaded.notes.len() - MOST_NOTES;
        super::note(format_args!("note: {file}: and {more} more, which `ritmic import` writes as comments"));
    }
    Ok(loaded)
}
