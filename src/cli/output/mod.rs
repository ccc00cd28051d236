//! Where a report goes: the terminal, and the files that flags ask for.

mod file;
mod stream;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use file::Draft;
pub use file::{Files, OutputFile};
use ritmic::{Error, Event, Gantt, JobsCsv, Report, TaskSet};
use stream::Stream;

use super::{note, print};

/// The outputs of a run or a simulation.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// Print the report as JSON, and nothing else, on standard output
    #[arg(long)]
    pub json: bool,
    /// Write one CSV row per job
    #[arg(long, value_name = "FILE")]
    jobs: Option<PathBuf>,
}

impl OutputArgs {
    /// Checks every path, before any work is done. None may be one of `inputs`.
    pub fn open(&self, set: &TaskSet, inputs: &[&Path]) -> Result<Outputs, Error> {
        let mut files = Files::reading(inputs);
        let jobs = self.jobs.as_ref().map(|path| files.output("--jobs", path)).transpose()?;
        let jobs = jobs.map(|file| Stream::open(file, |out| JobsCsv::new(out, set))).transpose()?;
        Ok(Outputs { json: self.json, jobs, gantt: None })
    }
}

/// The open outputs of a run or a simulation.
pub struct Outputs {
    json: bool,
    gantt: Option<Gantt>,
    jobs: Option<Stream<JobsCsv<Draft>>>,
}

impl Outputs {
    /// Prints this chart below the report.
    pub fn add_gantt(&mut self, gantt: Gantt) {
        self.gantt = Some(gantt).filter(|_| !self.json);
    }

    pub fn wants_events(&self) -> bool {
        self.jobs.is_some() || self.gantt.is_some()
    }

    pub fn event(&mut self, event: &Event) {
        self.gantt.iter_mut().for_each(|gantt| gantt.event(event));
        if let Some(jobs) = &mut self.jobs {
            jobs.write(|csv| csv.event(event));
        }
    }

    pub fn snapshot_interval(&self) -> Option<Duration> {
        None
    }

    pub fn snapshot(&mut self, _: &Report) {}

    /// Prints the report and completes the files. A failure of one does not stop the others.
    pub fn finish(self, report: &Report) -> Result<(), Error> {
        let written = self.jobs.map_or(Ok(()), |jobs| jobs.finish(JobsCsv::finish));
        match self.json {
            true => print(format_args!("{}\n", serde_json::to_string(report).unwrap_or_default()))?,
            false => print(report)?,
        }
        self.gantt.map_or(Ok(()), |gantt| print(format_args!("\n{gantt}")))?;
        written
    }
}
