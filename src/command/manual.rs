//! The manual page and the shell completions, both from the definition of the command line.

use std::io::{self, Write};

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use super::arguments::definition_of_command;

pub fn completions(shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut definition_of_command(), "propter", &mut script);
    String::from_utf8_lossy(&script).into()
}

/// One page, with a section for each subcommand.
pub fn page() -> String {
    let mut command = definition_of_command().disable_help_subcommand(true);
    command.build();
    let whole = Man::new(command.clone());
    let mut page = rendered(|out| whole.render_title(out)) + &rendered(|out| whole.render_name_section(out));
    page += &rendered(|out| whole.render_synopsis_section(out));
    page += &examples(&command);
    for subcommand in command.get_subcommands() {
        let part = Man::new(subcommand.clone());
        let without_heading = |text: String| text.replace(".SH SYNOPSIS", ".PP").replace(".SH DESCRIPTION", ".PP");
        page += &format!(".SH \"PROPTER {}\"\n", subcommand.get_name().to_uppercase());
        page += &without_heading(rendered(|out| part.render_synopsis_section(out)));
        page += &without_heading(rendered(|out| part.render_description_section(out)));
        page += &rendered(|out| part.render_options_section(out)).replace(".SH OPTIONS\n", "");
        page += &examples(subcommand);
    }
    page
}

fn rendered(render: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> String {
    let mut text = Vec::new();
    render(&mut text).expect("a vector takes any bytes");
    String::from_utf8_lossy(&text).into()
}

/// The help has each example beside its comment, which is too wide for a manual page.
fn examples(command: &Command) -> String {
    let mut roff = Roff::new();
    let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    for line in help.lines().filter(|line| !line.is_empty()) {
        match line.trim().split_once("  ") {
            Some((example, comment)) => roff.control("TP", []).text([roman(example)]).text([roman(comment.trim())]),
            None => roff.control("PP", []).text([roman(line)]),
        };
    }
    roff.render()
}
