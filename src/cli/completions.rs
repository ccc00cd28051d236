//! `ritmic completions`.

use clap::CommandFactory;
use ritmic::Error;

use super::{Cli, Verdict, print};

#[derive(clap::Args)]
#[command(
    after_help = "For bash: ritmic completions bash > ~/.local/share/bash-completion/completions/ritmic"
)]
pub struct Args {
    /// The shell to complete in
    shell: clap_complete::Shell,
}

pub(super) fn execute(args: Args) -> Result<Verdict, Error> {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "ritmic", &mut script);
    print(String::from_utf8_lossy(&script))?;
    Ok(Verdict::Pass)
}
