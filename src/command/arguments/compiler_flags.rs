//! Takes the compiler's flags out of the command line, because clap cannot read words such as `-pthread` and `-Wall`.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::path::Path;

use clap::{Arg, ArgAction, Command, ValueHint};
use propter_frontend::{Flags, expand_response_file, os_string_of, word_of};

/// For the help, the manual and the completions. clap never sees these flags in a command line.
pub fn described() -> [Arg; 3] {
    let flag = |short: char, value: &'static str, help: &'static str| {
        Arg::new(value)
            .short(short)
            .value_name(value)
            .help(help)
            .action(ArgAction::Append)
            .help_heading("Compiler flags")
    };
    [
        flag('I', "DIR", "Search this folder for headers").value_hint(ValueHint::DirPath),
        flag('D', "NAME[=VALUE]", "Define a macro"),
        flag(
            'U',
            "NAME",
            "Undefine a macro. -include, -isystem, -iquote, -std=, -pthread, -O2, -g, -Wall, -l, -L and @FILE are as \
             for gcc too. A flag that propter does not model is refused",
        ),
    ]
}

/// The words that are left for clap, and the flags. `command` is the subcommand that the words follow.
pub fn separate(command: &Command, words: &[OsString]) -> Result<(Vec<OsString>, Flags), String> {
    let mut waiting: VecDeque<String> = words.iter().map(|word| word_of(word)).collect();
    let mut own = Vec::new();
    let mut flags = Flags::default();
    while let Some(word) = waiting.pop_front() {
        if word.starts_with('@') {
            let inner = expand_response_file(word.clone(), Path::new(""))?;
            if inner != [word.as_str()] {
                inner.into_iter().rev().for_each(|word| waiting.push_front(word));
                continue;
            }
        }
        let option = command.get_arguments().find(|option| is_spelling_of(option, &word));
        match word.as_str() {
            "--" => own.extend([word].into_iter().chain(waiting.drain(..))),
            _ if is_compiler_flag(&word) && (option.is_none() || !word.starts_with("--")) => {
                // The first release read `-I=DIR` and `-D=NAME` without the sign.
                let word =
                    if word.starts_with("-I=") || word.starts_with("-D=") { word.replacen('=', "", 1) } else { word };
                flags.take(&word, &mut std::iter::from_fn(|| waiting.pop_front()))?;
            }
            _ => {
                own.push(word);
                own.extend(
                    option.filter(|option| option.get_action().takes_values()).and_then(|_| waiting.pop_front()),
                );
            }
        }
    }
    Ok((own.iter().map(|word| os_string_of(word)).collect(), flags))
}

fn is_spelling_of(option: &Arg, word: &str) -> bool {
    option.get_long().is_some_and(|long| word == format!("--{long}"))
        || option.get_short().is_some_and(|short| word == format!("-{short}"))
}

/// clap has the better message for an unknown word with two dashes, and `-prace` is a property.
fn is_compiler_flag(word: &str) -> bool {
    match word.strip_prefix('-') {
        None | Some("" | "h" | "V") => false,
        Some(rest) => Flags::knows(word) || !rest.starts_with(['-', 'p']),
    }
}
