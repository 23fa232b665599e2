//! Makes a program smaller for as long as it keeps a fault.

/// The line after the last one of the statement or function that starts at `first`.
fn end_of(lines: &[&str], first: usize) -> Option<usize> {
    let mut depth = 0;
    let closes = |line: &&str| {
        depth += line.matches('{').count() as i32 - line.matches('}').count() as i32;
        depth <= 0
    };
    lines[first..].iter().position(closes).map(|last| first + last + 1)
}

/// Drops statements, and the conditions and loops around them.
pub fn shrink(source: &str, has_fault: impl Fn(&str) -> bool) -> String {
    let mut lines: Vec<&str> = source.split_inclusive('\n').collect();
    loop {
        let before = lines.len();
        for first in (0..before).rev() {
            let Some(end) = (first < lines.len()).then(|| end_of(&lines, first)).flatten() else { continue };
            let inside = lines.get(first + 1..end - 1).unwrap_or_default();
            let smaller = [&[][..], inside].map(|kept| [&lines[..first], kept, &lines[end..]].concat());
            if let Some(smaller) =
                smaller.into_iter().take(1 + usize::from(!inside.is_empty())).find(|lines| has_fault(&lines.concat()))
            {
                lines = smaller;
            }
        }
        if lines.len() == before {
            return lines.concat();
        }
    }
}

/// In the form of `tests/programs/`. Any line may be that of a violation.
pub fn as_test(source: &str, property: &str, verdict: &str, options: &[String]) -> String {
    let heading = [&[format!("// expect: {property}={verdict}")], options].concat().join(" ");
    let marker = if verdict == "violated" { " // HERE" } else { "" };
    source.lines().fold(heading + "\n", |test, line| test + line + marker + "\n")
}
