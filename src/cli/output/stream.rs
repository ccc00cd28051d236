//! Outputs that grow during a run.

use std::io;
use std::path::PathBuf;

use ritmic::Error;

use super::file::{Draft, Files, OutputFile};

/// A writer on its file. The first failure ends the writing, not the run, and is told at the end.
pub struct Stream<W> {
    file: OutputFile,
    writer: io::Result<W>,
}

impl<W> Stream<W> {
    /// Checks the file and starts its writer, if the flag was given.
    pub fn open(
        files: &mut Files,
        flag: &str,
        path: &Option<PathBuf>,
        start: impl FnOnce(Draft) -> io::Result<W>,
    ) -> Result<Option<Stream<W>>, Error> {
        let Some(path) = path else { return Ok(None) };
        let file = files.output(flag, path)?;
        let writer = file.draft().and_then(start).map_err(|error| file.error(error))?;
        Ok(Some(Stream { file, writer: Ok(writer) }))
    }

    pub fn write(&mut self, write: impl FnOnce(&mut W) -> io::Result<()>) {
        if let Ok(writer) = &mut self.writer
            && let Err(error) = write(writer)
        {
            self.writer = Err(error);
        }
    }

    pub fn finish(self, end: impl FnOnce(W) -> io::Result<Draft>) -> Result<(), Error> {
        self.file.judge(self.writer.and_then(end).and_then(Draft::commit))
    }
}
