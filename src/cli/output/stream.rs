//! Outputs that grow during a run.

use std::io;

use ritmic::Error;

use super::file::{Draft, OutputFile};

/// A writer on its file. The first failure ends the writing, not the run, and is told at the end.
pub struct Stream<W> {
    file: OutputFile,
    writer: io::Result<W>,
}

impl<W> Stream<W> {
    pub fn open(file: OutputFile, start: impl FnOnce(Draft) -> io::Result<W>) -> Result<Stream<W>, Error> {
        let writer = file.draft().and_then(start).map_err(|error| file.error(error))?;
        Ok(Stream { file, writer: Ok(writer) })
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
