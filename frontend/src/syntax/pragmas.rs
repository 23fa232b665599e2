//! The pragmas that survive preprocessing, where `_Pragma` has become one too. Each is modelled, known to be harmless,
//! or an obstacle.

use rustc_hash::FxHashMap;

use super::attributes::are_harmless_optimisations;
use super::lines::directive;
use super::normalise::escaped;

/// The first words of the pragmas that cannot change what a program does.
#[rustfmt::skip]
const HARMLESS: &[&str] = &[
    // The preprocessor has dealt with these, or they bear on diagnostics.
    "GCC dependency", "GCC diagnostic", "GCC poison", "GCC system_header", "GCC warning", "message", "once",
    "pop_macro", "push_macro",
    // These choose among machine codes that do the same.
    "GCC ivdep", "GCC novector", "GCC pop_options", "GCC push_options", "GCC reset_options", "GCC target",
    "GCC unroll", "GCC visibility", "omp declare simd",
    // These ask for what gcc does anyway.
    "ms_struct off", "ms_struct reset", "scalar_storage_order default", "scalar_storage_order little",
    "STDC CX_LIMITED_RANGE", "STDC FENV_ACCESS", "STDC FP_CONTRACT",
    // These are meant for editors and other tools, and gcc ignores them.
    "clang assume_nonnull", "clang diagnostic", "clang loop", "comment", "coverity", "endregion", "endscop", "ident",
    "intrinsic", "ivdep", "IWYU", "mark", "merger", "nounroll", "region", "scop", "unroll", "warning",
];

/// The pragmas that hold to the end of the file, even if they stand in a function.
const LASTING: &[&str] = &["scalar_storage_order", "ms_struct", "STDC"];

/// A pragma that is not modelled.
pub struct Obstacle {
    /// Where it is in the preprocessed text.
    pub offset: usize,
    pub description: String,
    pub is_lasting: bool,
}

#[derive(Default)]
pub struct Pragmas {
    /// The names of `#pragma weak`, each with the symbol that it is an alias of, if any.
    pub weak: Vec<(String, Option<String>)>,
    /// The assembler names that `#pragma redefine_extname` gives.
    pub assembler_names: FxHashMap<String, String>,
    pub obstacles: Vec<Obstacle>,
    /// From each offset on, the largest alignment of members.
    packings: Vec<(usize, Option<i128>)>,
    /// What `#pragma pack(push)` has saved, each with its name if it has one.
    saved_packings: Vec<(Option<String>, Option<i128>)>,
}

fn starts_with_any(words: &[&str], starts: &[&str]) -> bool {
    starts.iter().any(|start| (0..).zip(start.split(' ')).all(|(index, word)| words.get(index) == Some(&word)))
}

impl Pragmas {
    pub fn of(text: &str) -> Pragmas {
        let mut pragmas = Pragmas::default();
        let mut offset = 0;
        for line in text.split_inclusive('\n') {
            if let Some(pragma) = directive(line).and_then(|rest| rest.strip_prefix("pragma")) {
                pragmas.add(offset, pragma.trim());
            }
            offset += line.len();
        }
        pragmas
    }

    fn add(&mut self, offset: usize, pragma: &str) {
        let is_separator = |character: char| character.is_whitespace() || "(),=-:".contains(character);
        let words: Vec<&str> = pragma.split(is_separator).filter(|word| !word.is_empty()).collect();
        let name = |word: &str| escaped(word).into_owned();
        match words[..] {
            [] => {}
            ["weak", symbol] => self.weak.push((name(symbol), None)),
            ["weak", symbol, target] => self.weak.push((name(symbol), Some(name(target)))),
            ["redefine_extname", old, new] => {
                self.assembler_names.insert(name(old), name(new));
            }
            ["pack", ref arguments @ ..] if self.pack(offset, arguments).is_some() => {}
            ["GCC", "optimize", ..]
                if pragma.split_once("optimize").is_some_and(|(_, options)| are_harmless_optimisations(options)) => {}
            _ if starts_with_any(&words, HARMLESS) => {}
            _ => self.obstacles.push(Obstacle {
                offset,
                description: format!("`#pragma {pragma}`"),
                is_lasting: starts_with_any(&words, LASTING),
            }),
        }
    }

    /// `None` for a form that gcc warns of.
    fn pack(&mut self, offset: usize, arguments: &[&str]) -> Option<()> {
        let limit = |word: &str| match word {
            "0" => Some(None),
            "1" | "2" | "4" | "8" | "16" => Some(word.parse().ok()),
            _ => None,
        };
        let is_name = |word: &str| !word.starts_with(|first: char| first.is_ascii_digit());
        let current = self.packing(offset);
        let packing = match *arguments {
            [] => None,
            ["push", ref rest @ ..] => {
                let (name, packing) = match *rest {
                    [] => (None, current),
                    [name] if is_name(name) => (Some(name), current),
                    [bytes] => (None, limit(bytes)?),
                    [name, bytes] => (Some(name), limit(bytes)?),
                    _ => return None,
                };
                self.saved_packings.push((name.map(String::from), current));
                packing
            }
            ["pop"] => self.saved_packings.pop()?.1,
            ["pop", name] => {
                let position = self.saved_packings.iter().rposition(|saved| saved.0.as_deref() == Some(name))?;
                self.saved_packings.split_off(position)[0].1
            }
            [bytes] => limit(bytes)?,
            _ => return None,
        };
        self.packings.push((offset, packing));
        Some(())
    }

    pub fn packing(&self, offset: usize) -> Option<i128> {
        self.packings[..self.packings.partition_point(|packing| packing.0 <= offset)].last()?.1
    }
}
