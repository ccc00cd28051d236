//! Files that are checked before the work starts, and appear whole or not at all.

use std::fs::{self, File, Metadata, OpenOptions, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ritmic::{Error, printable};
use tempfile::TempPath;

use crate::cli::note;

/// As many links as the kernel follows.
const MOST_LINKS: usize = 40;

/// What makes two paths one file.
#[derive(PartialEq)]
enum Identity {
    Existing { device: u64, inode: u64 },
    New(PathBuf),
}

impl From<&Metadata> for Identity {
    fn from(metadata: &Metadata) -> Identity {
        Identity::Existing { device: metadata.dev(), inode: metadata.ino() }
    }
}

/// The files that a command reads and writes, so that no output replaces one of the others.
pub struct Files {
    taken: Vec<(Identity, String)>,
    writes_stdout: bool,
}

impl Files {
    /// Starts from the files that the command reads.
    pub fn reading<P: AsRef<Path>>(inputs: impl IntoIterator<Item = P>) -> Files {
        // Past a limit on file size, a write should fail and not end the process.
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::new(AtomicBool::new(false)));
        let found = inputs.into_iter().filter_map(|path| fs::metadata(path).ok()).filter(Metadata::is_file);
        Files {
            taken: found.map(|input| (Identity::from(&input), "an input".into())).collect(),
            writes_stdout: false,
        }
    }

    /// Checks that `path`, given with `flag`, can be written. `-` is standard output.
    pub fn output(&mut self, flag: &str, path: &Path) -> Result<OutputFile, Error> {
        let place = format!("{flag} {}", printable(&path.to_string_lossy()));
        let refuse = |error: io::Error| match error.kind() {
            ErrorKind::NotFound => Error::input(&place, "its directory does not exist"),
            ErrorKind::IsADirectory => Error::input(&place, "this is a directory; name a file"),
            ErrorKind::NotADirectory | ErrorKind::InvalidFilename | ErrorKind::InvalidInput => {
                Error::input(&place, error.to_string())
            }
            _ => Error::io(path, error),
        };
        let (identity, target) = locate(path).map_err(refuse)?;
        if let Some(identity) = identity {
            if let Some((_, other)) = self.taken.iter().find(|(taken, _)| *taken == identity) {
                return Err(Error::input(&place, format!("this is also {other}; name another file")));
            }
            self.taken.push((identity, format!("the output of {flag}")));
        }
        let file = OutputFile { path: path.to_owned(), target };
        self.writes_stdout |= file.is_stdout();
        Ok(file)
    }

    /// Keeps standard output for what `flag` prints.
    pub fn reserve_stdout(&mut self, flag: &str) -> Result<(), Error> {
        let writes_stdout = self.writes_stdout;
        self.output(flag, Path::new("-"))?;
        self.writes_stdout = writes_stdout;
        Ok(())
    }

    /// Whether one of the outputs is standard output.
    pub fn writes_stdout(&self) -> bool {
        self.writes_stdout
    }
}

enum Target {
    /// A regular file, past any links: a finished copy is renamed over it.
    Replace(PathBuf),
    /// A regular file in a directory that takes no new one.
    Overwrite(PathBuf),
    /// A device, a pipe or an inherited descriptor.
    Open { file: File, stdout: bool },
}

fn duplicate(descriptor: BorrowedFd<'_>) -> io::Result<File> {
    descriptor.try_clone_to_owned().map(File::from)
}

fn locate(path: &Path) -> io::Result<(Option<Identity>, Target)> {
    let found = match path.as_os_str() == "-" {
        true => duplicate(io::stdout().as_fd())?.metadata(),
        false => fs::metadata(path),
    };
    let metadata = match found {
        Ok(metadata) => metadata,
        Err(error) if error.kind() == ErrorKind::NotFound => {
            if path.as_os_str().as_encoded_bytes().ends_with(b"/") {
                return Err(ErrorKind::IsADirectory.into());
            }
            let (real, _) = follow(path)?;
            temporary_beside(&real)?;
            return Ok((Some(Identity::New(real.clone())), Target::Replace(real)));
        }
        Err(error) => return Err(error),
    };
    if metadata.is_dir() {
        return Err(ErrorKind::IsADirectory.into());
    }
    let identity = Identity::from(&metadata);
    if fs::metadata("/dev/null").is_ok_and(|null| Identity::from(&null) == identity) {
        return Ok((None, Target::Open { file: File::create("/dev/null")?, stdout: false }));
    }
    // Sharing the descriptor keeps its position, so `>>` appends and nothing is overwritten.
    for (file, stdout) in
        [(duplicate(io::stdout().as_fd())?, true), (duplicate(io::stderr().as_fd())?, false)]
    {
        if Identity::from(&file.metadata()?) == identity {
            return Ok((Some(identity), Target::Open { file, stdout }));
        }
    }
    let (real, inherited) = follow(path)?;
    if metadata.file_type().is_fifo() && !inherited {
        note(format_args!("{} is a pipe: waiting for its reader", printable(&path.to_string_lossy())));
    }
    let file = OpenOptions::new().append(true).open(path)?;
    let target = match metadata.is_file() && !inherited {
        false => Target::Open { file, stdout: false },
        true if temporary_beside(&real).is_ok() => Target::Replace(real),
        true => Target::Overwrite(real),
    };
    Ok((Some(identity), target))
}

/// Where the links end, even if nothing is there yet, and whether that is an open descriptor.
fn follow(path: &Path) -> io::Result<(PathBuf, bool)> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let (Some(directory), Some(name)) = (path.parent(), path.file_name()) else {
            return Err(ErrorKind::IsADirectory.into());
        };
        let directory = directory.canonicalize()?;
        let real = directory.join(name);
        match fs::read_link(&real) {
            Ok(_) if directory.starts_with("/proc") => return Ok((real, true)),
            Ok(next) => path = directory.join(next),
            Err(_) => return Ok((real, false)),
        }
    }
    Err(io::Error::new(ErrorKind::InvalidInput, "too many levels of symbolic links"))
}

/// Its name ends in `.tmp`, so that node_exporter and the like pass it over.
fn temporary_beside(real: &Path) -> io::Result<(File, TempPath)> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".ritmic-").suffix(".tmp");
    let directory = real.parent().unwrap_or(Path::new("/"));
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    let (file, path) = builder.make_in(directory, create)?.into_parts();
    if let Ok(old) = fs::metadata(real) {
        // Not every file system keeps modes, and only root may give a file away.
        let _ = std::os::unix::fs::fchown(&file, Some(old.uid()), Some(old.gid()));
        let _ = file.set_permissions(Permissions::from_mode(old.mode() & 0o777));
    }
    Ok((file, path))
}

/// A place that was found writable. What is there stays until a write has succeeded.
pub struct OutputFile {
    path: PathBuf,
    target: Target,
}

impl OutputFile {
    /// Whether this is the command's standard output.
    pub fn is_stdout(&self) -> bool {
        matches!(self.target, Target::Open { stdout: true, .. })
    }

    /// Whether a second write takes the place of the first.
    pub fn is_rewritable(&self) -> bool {
        !matches!(self.target, Target::Open { .. })
    }

    /// Makes `contents` the whole of the file.
    pub fn write(&self, contents: impl AsRef<[u8]>) -> Result<(), Error> {
        self.write_with(|out| out.write_all(contents.as_ref()))
    }

    /// Makes what `fill` writes the whole of the file.
    pub fn write_with(&self, fill: impl FnOnce(&mut Draft) -> io::Result<()>) -> Result<(), Error> {
        self.judge(self.draft().and_then(|mut draft| fill(&mut draft).and_then(|()| draft.commit())))
    }

    /// Starts new contents, to be written piece by piece.
    pub fn draft(&self) -> io::Result<Draft> {
        let (file, rename) = match &self.target {
            Target::Replace(real) => {
                let (file, temporary) = temporary_beside(real)?;
                (file, Some((temporary, real.clone())))
            }
            Target::Overwrite(real) => (File::create(real)?, None),
            Target::Open { file, .. } => (file.try_clone()?, None),
        };
        Ok(Draft { out: BufWriter::new(file), rename })
    }

    /// Names the file in a failure. A reader that has gone away, as `head` does, is none.
    pub fn judge(&self, written: io::Result<()>) -> Result<(), Error> {
        match written {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(self.error(error)),
            _ => Ok(()),
        }
    }

    /// A failure to write this file.
    pub fn error(&self, error: io::Error) -> Error {
        Error::io(&self.path, error)
    }
}

/// New contents of a file. Dropping it leaves the old ones.
pub struct Draft {
    out: BufWriter<File>,
    rename: Option<(TempPath, PathBuf)>,
}

impl Draft {
    /// Puts the contents in place.
    pub fn commit(mut self) -> io::Result<()> {
        self.out.flush()?;
        let Some((temporary, real)) = self.rename else { return Ok(()) };
        self.out.get_ref().sync_data()?;
        match fs::rename(&temporary, &real) {
            // A file that is mounted on its own, as in a container, can only be written through.
            Err(error) if matches!(error.kind(), ErrorKind::ResourceBusy | ErrorKind::PermissionDenied) => {
                io::copy(&mut File::open(&temporary)?, &mut File::create(&real)?).map(drop)
            }
            renamed => renamed,
        }
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
