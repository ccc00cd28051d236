//! `ritmic man`: one page that holds every subcommand.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};
use ritmic::Error;

use super::{Cli, EXIT_STATUS, Verdict, print};

#[derive(clap::Args)]
#[command(after_help = "To read it: ritmic man | man -l -")]
pub struct Args {}

pub(super) fn execute(_: Args) -> Result<Verdict, Error> {
    let mut page = Vec::new();
    render(&mut page).map_err(|error| Error::io("standard output", error))?;
    print(String::from_utf8_lossy(&page))?;
    Ok(Verdict::Pass)
}

fn render(page: &mut Vec<u8>) -> io::Result<()> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let man = Man::new(command.clone());
    man.render_title(page)?;
    man.render_name_section(page)?;
    man.render_synopsis_section(page)?;
    man.render_options_section(page)?;
    writeln!(page, ".SH COMMANDS")?;
    command.get_subcommands().try_for_each(|subcommand| render_subcommand(subcommand, page))?;

    let mut roff = Roff::new();
    roff.control("SH", ["EXIT STATUS"]).text([roman(EXIT_STATUS.trim_start_matches("Exit status: "))]);
    roff.control("SH", ["FILES"]).text([
        roman("A task set is a TOML file, such as this one from "),
        bold("ritmic init"),
        roman(":"),
    ]);
    roff.control("PP", []).control("nf", []).text([roman(super::init::STARTER.trim_end())]).control("fi", []);
    roff.control("SH", ["SEE ALSO"])
        .text([roman("sched(7), chrt(1), limits.conf(5), cyclictest(8), rt-app(1)")]);
    roff.to_writer(page)
}

fn render_subcommand(subcommand: &clap::Command, page: &mut Vec<u8>) -> io::Result<()> {
    let man = Man::new(subcommand.clone());
    let mut sections = Vec::new();
    man.render_synopsis_section(&mut sections)?;
    man.render_description_section(&mut sections)?;
    man.render_options_section(&mut sections)?;
    if subcommand.get_after_help().is_some() {
        man.render_extra_section(&mut sections)?;
    }
    writeln!(page, ".SS \"ritmic {}\"", subcommand.get_name())?;
    // Each part would be a section of a page of its own; here it is a paragraph.
    let sections = String::from_utf8_lossy(&sections);
    sections
        .lines()
        .try_for_each(|line| writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line }))
}
