//! The same program with other names, in another order, and with dead code.

use fastrand::Rng;

/// The locals and functions that get new names. All global variables do too.
const NAMES: [&str; 6] = ["v", "i", "first", "second", "first_id", "second_id"];
const DEAD_CODE: [&str; 5] = [
    "if (0) { x = 7; reach_error(); }\n",
    "if (never) { pthread_mutex_lock(m); y = x; abort(); }\n",
    "{ int unread = 5; unread *= 3; }\n",
    "for (int none = 0; none < 0; none++) a[none] = 9;\n",
    "if (sizeof x == 3) uncalled();\n",
];

/// The types and prototypes, the variables, and the functions.
fn parts(source: &str) -> (String, Vec<String>, Vec<String>) {
    let (mut head, mut variables, mut functions) = (String::new(), Vec::new(), Vec::<String>::new());
    let mut depth = 0;
    for line in source.split_inclusive('\n') {
        let starts_function = depth == 0 && line.ends_with("{\n");
        depth += line.matches('{').count() as i32 - line.matches('}').count() as i32;
        match functions.last_mut() {
            _ if starts_function => functions.push(line.into()),
            Some(function) => *function += line,
            None if line.contains('(') || line.starts_with("typedef") => head += line,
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

fn declared_name(variable: &str) -> &str {
    variable.split(['[', '=', ';']).next().and_then(|start| start.trim().rsplit([' ', '*']).next()).unwrap()
}

fn renamed(source: &str, names: &[&str], rng: &mut Rng) -> String {
    let new: Vec<String> =
        (0..names.len()).map(|index| format!("{}{}_{index}", rng.alphabetic(), rng.alphanumeric())).collect();
    let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
    let piece = |piece: &str| {
        let word = piece.trim_end_matches(|character| !is_in_word(character));
        names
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
    let prototypes = functions.iter().map(|function| function.lines().next().unwrap().replace(" {", ";\n")).collect();
    let names: Vec<&str> = variables.iter().map(|variable| declared_name(variable)).chain(NAMES).collect();
    renamed(&[head, prototypes, variables.concat(), functions.concat()].concat(), &names, rng)
}
