//! The job's end of logging.

use std::fmt::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Release;

use super::QueueSender;

/// One task's way to a [`Logger`](crate::Logger), written to with `writeln!`.
///
/// Writing a line never waits, allocates or makes a system call, unless formatting one of its
/// arguments does. Formatting takes the job's time, so allow for it in the task's `wcet`.
#[derive(Debug)]
pub struct Log {
    pub(super) lines: QueueSender<Line>,
    pub(super) next_number: Arc<AtomicU64>,
}

impl Log {
    /// The bytes of text that a line holds. A longer one is cut, counted, and ends in `…`.
    pub const LINE_BYTES: usize = 240;

    /// Logs one line; `write!` and `writeln!` both call this. If the log is full, the line is dropped
    /// and counted.
    pub fn write_fmt(&mut self, text: fmt::Arguments) {
        let mut line = Line { number: 0, length: 0, truncated: false, bytes: [0; Log::LINE_BYTES + 1] };
        line.truncated = fmt::write(&mut line, text).is_err();
        line.number = self.next_number.fetch_add(1, Release);
        let _counted_by_the_queue = self.lines.push(line);
    }
}

pub(super) struct Line {
    /// The place of this line among those of all the logger's logs.
    pub number: u64,
    pub truncated: bool,
    length: usize,
    /// One byte more, for the newline of `writeln!`.
    bytes: [u8; Log::LINE_BYTES + 1],
}

impl Line {
    /// The text, without a final newline.
    pub fn text(&self) -> &[u8] {
        let text = &self.bytes[..self.length];
        text.strip_suffix(b"\n").unwrap_or(text)
    }
}

impl Write for Line {
    /// Fails once the line is full, which stops the formatting of whatever is left.
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let fits = self.length + text.len() <= Log::LINE_BYTES + usize::from(text.ends_with('\n'));
        let room = Log::LINE_BYTES.saturating_sub(self.length);
        let taken =
            if fits { text.len() } else { (0..=room).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0) };
        self.bytes[self.length..][..taken].copy_from_slice(&text.as_bytes()[..taken]);
        self.length += taken;
        if taken == text.len() { Ok(()) } else { Err(fmt::Error) }
    }
}
