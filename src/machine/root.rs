use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::model::CpuList;

/// The folder that holds `proc` and `sys`. What cannot be read counts as unknown, never as an error.
pub(super) struct Root(PathBuf);

impl Root {
    pub fn new(path: impl Into<PathBuf>) -> Root {
        Root(path.into())
    }

    pub fn system() -> Root {
        Root::new("/")
    }

    pub fn exists(&self, path: impl AsRef<Path>) -> bool {
        self.0.join(path).exists()
    }

    pub fn text(&self, path: impl AsRef<Path>) -> Option<String> {
        let bytes = fs::read(self.0.join(path)).ok()?;
        Some(String::from_utf8_lossy(&bytes).trim().to_owned())
    }

    pub fn value<T: FromStr>(&self, path: impl AsRef<Path>) -> Option<T> {
        self.text(path)?.parse().ok()
    }

    pub fn cpus(&self, path: impl AsRef<Path>) -> Vec<usize> {
        self.value::<CpuList>(path).unwrap_or_default().0
    }

    /// What follows `label` on the first line that starts with it, as in `/proc/self/status`.
    pub fn field(&self, path: &str, label: &str) -> Option<String> {
        let text = self.text(path)?;
        let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
        Some(rest.trim_start().trim_start_matches(':').trim().to_owned())
    }

    /// The numbers N of the entries named `prefix`N, ascending.
    pub fn numbered(&self, folder: impl AsRef<Path>, prefix: &str) -> Vec<usize> {
        let entries = fs::read_dir(self.0.join(folder)).into_iter().flatten().flatten();
        let number = |entry: fs::DirEntry| entry.file_name().to_str()?.strip_prefix(prefix)?.parse().ok();
        entries.filter_map(number).collect::<CpuList>().0
    }
}
