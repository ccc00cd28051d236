//! `ritmic init`: a commented file to start from.

use std::path::PathBuf;

use ritmic::{Error, printable};

use super::output::Files;
use super::{Verdict, note};

pub(super) const STARTER: &str = include_str!("../../examples/tasksets/starter.toml");

#[derive(clap::Args)]
pub struct Args {
    /// The file to write; - for standard output
    #[arg(value_name = "FILE", default_value = "tasks.toml", value_hint = clap::ValueHint::FilePath)]
    file: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

pub(super) fn execute(args: Args) -> Result<Verdict, Error> {
    let name = printable(&args.file.to_string_lossy());
    let output = Files::reading::<PathBuf>([]).output("file", &args.file)?;
    if output.is_rewritable() && args.file.exists() && !args.force {
        return Err(Error::input(name, "this file exists; name another, or replace it with --force"));
    }
    output.write(STARTER)?;
    if output.is_rewritable() {
        note(format_args!("Wrote {name}. Edit it, then try: ritmic analyze {name}"));
    }
    Ok(Verdict::Pass)
}
