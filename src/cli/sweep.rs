use ritmic::Error;

use super::Verdict;

#[derive(clap::Args)]
pub struct Args {}

pub(super) fn execute(_: Args) -> Result<Verdict, Error> {
    Err(Error::input("sweep", "this command is not built yet"))
}
