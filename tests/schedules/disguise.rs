//! The same program with other names, in another order, and with dead code.

use fastrand::Rng;

const NAMES: [&str; 11] = ["x", "y", "a", "p", "m", "v", "i", "first", "second", "first_id", "second_id"];
const DEAD_CODE: [&str; 5] = [
    "if (0) { x = 7; reach_error(); }\n",
    "if (never) { pthread_mutex_lock(m); y = x; abort(); }\n",
    "{ int unread = 5; unread *= 3; }\n",
    "for (int none = 0; none < 0; none++) a[none] = 9;\n",
    "if (sizeof x == 3) uncalled();\n",
];

/// The prototypes, the variables, and the functions.
fn parts(source: &str) -> (String, Vec<String>, Vec<String>) {
    let (mut head, mut variables, mut functions) = (String::new(), Vec::new(), Vec::<String>::new());
    for line in source.split_inclusive('\n') {
        match functions.last_mut() {
            _ if line.starts_with("void *") || line.starts_with("int main") => functions.push(line.into()),
            Some(function) => *function += line,
            None if line.contains('(') => head += line,
            None => variables.push(line.to_string()),
        }
    }
    (head, variables, functions)
}

fn with_dead_code(function: &str, rng: &mut Rng) -> String {
    let line = |line: &str| match line.ends_with(";\n") && rng.u32(..5) == 0 {
        true => [line, DEAD_CODE[rng.usize(..DEAD_CODE.len())]].concat(),
        false => line.into(),
    };
    function.split_inclusive('\n').map(line).collect()
}

fn renamed(source: &str, rng: &mut Rng) -> String {
    let new: Vec<String> =
        (0..NAMES.len()).map(|index| format!("{}{}_{index}", rng.alphabetic(), rng.alphanumeric())).collect();
    let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
    let piece = |piece: &str| {
        let word = piece.trim_end_matches(|character| !is_in_word(character));
        NAMES
            .iter()
            .position(|name| *name == word)
            .map_or(piece.into(), |index| [&new[index], &piece[word.len()..]].concat())
    };
    source.split_inclusive(|character| !is_in_word(character)).map(piece).collect()
}

pub fn disguise(source: &str, rng: &mut Rng) -> String {
    let (head, mut variables, functions) = parts(source);
    let mut functions: Vec<String> = functions.iter().map(|function| with_dead_code(function, rng)).collect();
    functions.push("void uncalled(void) {\nx++;\nreach_error();\n}\n".into());
    variables.push("int never;\n".into());
    rng.shuffle(&mut variables);
    rng.shuffle(&mut functions);
    // The pointer's initial value names another variable.
    variables.sort_by_key(|variable| variable.contains('&'));
    let prototypes = "void *first(void *), *second(void *), uncalled(void);\n".into();
    renamed(&[head, prototypes, variables.concat(), functions.concat()].concat(), rng)
}
