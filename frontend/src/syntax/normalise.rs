//! Rewrites the C that gcc takes and lang-c does not, and remembers where each token came from.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::attributes::{Run, mentions_running_section, plain_name, strings_in};
use super::tokens::{Mistake, Token, tokenise};

/// The typedef that stands for `__auto_type`.
pub const AUTO_TYPE: &str = "__propter_auto_type";
/// The identifier that stands for the missing operand of `a ?: b`.
pub const OMITTED_OPERAND: &str = "__propter_omitted";
/// The attribute that stands for `_Alignas`. Its operand is that of a `sizeof`.
pub const ALIGNAS: &str = "__propter_alignas";
/// The functions that stand for `goto *` and for `&&label`.
pub const COMPUTED_GOTO: &str = "__propter_computed_goto";
pub const LABEL_ADDRESS: &str = "__propter_label_address";
const PRELUDE: &str = "typedef int __propter_auto_type; typedef __typeof__(sizeof 0) __propter_size_t; \
                       typedef _Complex short long __int128_t; typedef unsigned _Complex short long __uint128_t;\n";
/// Starts the code of a character that lang-c does not allow in a name.
const ESCAPE: &str = "__propter_u";
const STORAGE: &[&str] = &["static", "extern", "register", "auto", "inline", "const", "volatile"];
const TYPES: &[&str] = &[
    "void",
    "char",
    "short",
    "int",
    "long",
    "float",
    "double",
    "signed",
    "unsigned",
    "_Bool",
    "struct",
    "union",
    "enum",
    "typedef",
    "_Atomic",
    "typeof",
    "__typeof__",
    "__typeof",
    "__auto_type",
    "_Static_assert",
    "_Alignas",
];
const OTHER_KEYWORDS: &[&str] =
    &["return", "goto", "case", "do", "else", "sizeof", "asm", "__asm__", "__asm", "__extension__"];

pub struct Normalised {
    pub text: String,
    pub origins: Origins,
    /// The first construct without a model that takes effect even if no run reaches it, and its offset.
    pub obstacle: Option<(usize, String)>,
}

/// Pairs of offsets, in the normalised text and the original, from which on the two run in step.
pub struct Origins(Vec<(usize, usize)>);

impl Origins {
    pub fn original(&self, offset: usize) -> usize {
        let anchor = self.0[..self.0.partition_point(|anchor| anchor.0 <= offset)].last();
        anchor.map_or(0, |&(normal, original)| original + (offset - normal))
    }
}

/// A name as the parser gets it.
pub fn escaped(word: &str) -> Cow<'_, str> {
    if word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        return word.into();
    }
    let mut name = String::new();
    let mut rest = word;
    while let Some(first) = rest.chars().next() {
        let digits = if rest.starts_with("\\u") { 4 } else { 8 };
        let universal =
            rest.get(2..2 + digits).filter(|_| first == '\\').and_then(|code| u32::from_str_radix(code, 16).ok());
        match universal {
            None if first.is_ascii_alphanumeric() || first == '_' => name.push(first),
            _ => name += &format!("{ESCAPE}{:06x}", universal.unwrap_or(first.into())),
        }
        rest = &rest[if universal.is_some() { 2 + digits } else { first.len_utf8() }..];
    }
    name.into()
}

/// A name as the user wrote it.
pub fn display_name(name: &str) -> String {
    let mut pieces = name.split(ESCAPE);
    let mut shown = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        shown.extend(piece.get(..6).and_then(|code| u32::from_str_radix(code, 16).ok()).and_then(char::from_u32));
        shown += piece.get(6..).unwrap_or_default();
    }
    shown
}

struct Normaliser<'a> {
    tokens: Vec<Token<'a>>,
    out: Normalised,
    /// Text to write in place of a later token.
    replacements: FxHashMap<usize, String>,
    /// Every word of a typedef at file scope, so at least the names of types.
    typedef_words: FxHashSet<&'a str>,
    depth: usize,
    /// The end of the last token that was written, in the original.
    written_to: usize,
}

pub fn normalise(text: &str) -> Result<Normalised, Mistake> {
    let out = Normalised { text: PRELUDE.into(), origins: Origins(Vec::new()), obstacle: None };

    let mut normaliser = Normaliser {
        tokens: tokenise(text)?,
        out,
        replacements: Default::default(),
        typedef_words: Default::default(),
        depth: 0,
        written_to: 0,
    };
    let mut at = 0;
    while at < normaliser.tokens.len() {
        at = normaliser.rewrite(at);
    }
    Ok(normaliser.out)
}

impl<'a> Normaliser<'a> {
    fn text(&self, at: usize) -> &'a str {
        self.tokens.get(at).map_or("", |token| token.text)
    }

    fn partner(&self, at: usize) -> Option<usize> {
        self.tokens.get(at)?.partner
    }

    fn is_name(&self, at: usize) -> bool {
        let is_keyword = |word| [STORAGE, TYPES, OTHER_KEYWORDS].iter().any(|words| words.contains(word));
        self.tokens.get(at).is_some_and(|token| token.is_word() && !is_keyword(&token.text))
    }

    fn write(&mut self, at: usize, text: &str) {
        let Token { offset, text: original, .. } = self.tokens[at];
        if offset != self.written_to {
            self.out.text.push(' ');
        }
        if self.out.origins.0.last().is_none_or(|&(normal, from)| from + (self.out.text.len() - normal) != offset) {
            self.out.origins.0.push((self.out.text.len(), offset));
        }
        self.out.text += text;
        self.written_to = offset + original.len();
    }

    /// Writes what the token at `at` becomes, and gives the next token to look at.
    fn rewrite(&mut self, at: usize) -> usize {
        let previous = self.text(at.wrapping_sub(1));
        let word = self.text(at);
        let next = self.text(at + 1);
        match word {
            "(" | "[" | "{" if (word, next) != ("[", "[") => self.depth += 1,
            ")" | "]" | "}" => self.depth = self.depth.saturating_sub(1),
            "typedef" if self.depth == 0 => self.note_typedef(at),
            _ => {}
        }
        if let Some(replacement) = self.replacements.remove(&at) {
            self.write(at, &replacement);
            return at + 1;
        }
        let replacement: Cow<str> = match word {
            "__attribute__" | "__attribute" | "[" if let Some(end) = self.attributes(at) => return end,
            "asm" | "__asm__" | "__asm" if let Some(end) = self.assembly(at) => return end,
            "__extension__" => return at + 1,
            "__label__" => return (at..self.tokens.len()).find(|&end| self.text(end) == ";").unwrap_or(at) + 1,
            "__thread" => "_Thread_local".into(),
            "__auto_type" => AUTO_TYPE.into(),
            "__int128" => "_Complex short long".into(),
            "_Float32" | "_Float64" | "_Float32x" | "_Float64x" | "_Float128" | "__float128" | "__float80" => {
                match word {
                    _ if matches!(previous, "float" | "double" | "__float128") => format!("__propter{word}").into(),
                    "_Float32" => "float".into(),
                    "_Float64" | "_Float32x" => "double".into(),
                    _ => "long double".into(),
                }
            }
            "_Atomic" if next == "(" => {
                self.mark_as_type(at + 1);
                "_Atomic __typeof__".into()
            }
            "typeof" | "__typeof__" | "__typeof"
                if self.partner(at + 1).is_some_and(|end| self.text(end - 1) == "*") =>
            {
                self.mark_as_type(at + 1);
                word.into()
            }
            // lang-c does not take it on a member.
            "_Alignas" if next == "(" && self.depth > 0 => {
                self.replacements.extend(self.partner(at + 1).map(|end| (end, "))))".into())));
                format!("__attribute__(({ALIGNAS}(sizeof").into()
            }
            "__alignof__" | "__alignof" | "_Alignof" if next == "(" => {
                self.replacements.extend(self.partner(at + 1).map(|end| (end, "))".into())));
                if word == "_Alignof" { "__propter_alignment(sizeof" } else { "__propter_best_alignment(sizeof" }.into()
            }
            "__builtin_types_compatible_p" => self.types_as_operands(at).into(),
            "?" if next == ":" => format!("? {OMITTED_OPERAND} ").into(),
            ":" if self.starts_no_statement(at + 1) => ":;".into(),
            "goto" if next == "*" => {
                let mut end = at + 1;
                while !matches!(self.text(end), ";" | "") {
                    end = self.partner(end).unwrap_or(end) + 1;
                }
                self.replacements.extend([(at + 1, "((".into()), (end, "));".into())]);
                COMPUTED_GOTO.into()
            }
            "goto" | "inline" | "__inline" if next == "(" => "".into(),
            "&" if next == "&" && matches!(previous, "=" | "," | "{" | "(" | "?" | ":" | "*" | "return") => {
                self.write(at, &format!("{LABEL_ADDRESS}(\"{}\")", escaped(self.text(at + 2))));
                return at + 3;
            }
            _ if self.lacks_type(at) => format!("int {}", escaped(word)).into(),
            _ if self.tokens[at].is_word() => escaped(word),
            _ => word.into(),
        };
        self.write(at, &replacement);
        at + 1
    }

    /// In the parentheses of `typeof`, lang-c takes the name of a type for an expression, unless something comes first.
    fn mark_as_type(&mut self, opening: usize) {
        if self.is_name(opening + 1) && self.text(opening + 2) != ")" {
            self.replacements.insert(opening, "(__attribute__(()) ".into());
        }
    }

    fn note_typedef(&mut self, mut at: usize) {
        while !matches!(self.text(at), ";" | "") {
            self.typedef_words.insert(self.text(at));
            at = self.partner(at).filter(|_| self.text(at) == "{").unwrap_or(at) + 1;
        }
    }

    /// Whether a declaration or the end of a block is here, where lang-c wants a statement after a label.
    fn starts_no_statement(&self, at: usize) -> bool {
        let word = self.text(at);
        let is_typed = self.is_name(at)
            && (self.is_name(at + 1) || (self.text(at + 1) == "*" && self.typedef_words.contains(word)));
        word == "}" || STORAGE.contains(&word) || TYPES.contains(&word) || is_typed
    }

    /// Whether the token is a name that is declared with implicit `int`.
    fn lacks_type(&self, at: usize) -> bool {
        if self.depth != 0 || !self.is_name(at) || self.typedef_words.contains(self.text(at)) {
            return false;
        }
        let before = (0..at).rev().map(|at| self.text(at)).find(|word| !STORAGE.contains(word));
        let is_function = self.text(at + 1) == "(" && self.text(at + 2) != "*";
        match before {
            None | Some(";") => is_function || matches!(self.text(at + 1), ";" | "=" | ","),
            Some("}") => is_function && self.partner(at + 1).is_some_and(|end| self.text(end + 1) == "{"),
            _ => false,
        }
    }

    /// Makes `f(T, U)` a call that parses: `f(sizeof(T), sizeof(U))`.
    fn types_as_operands(&mut self, at: usize) -> &'a str {
        if let Some(end) = self.partner(at + 1) {
            let mut comma = at + 2;
            while comma < end && self.text(comma) != "," {
                comma = self.partner(comma).unwrap_or(comma) + 1;
            }
            self.replacements.extend([(at + 1, "(sizeof(".into()), (comma, "), sizeof(".into()), (end, "))".into())]);
        }
        self.text(at)
    }

    fn note_obstacle(&mut self, at: usize, what: impl Into<String>) {
        self.out.obstacle.get_or_insert((self.tokens[at].offset, what.into()));
    }

    /// Looks at assembly for what it does without being reached. Gives the token after it if it is dropped.
    fn assembly(&mut self, at: usize) -> Option<usize> {
        let opening = (at + 1..at + 5).find(|&opening| self.text(opening) == "(")?;
        let closing = self.partner(opening)?;
        let text = strings_in(&self.tokens[opening..closing]);
        let is_top_level = self.depth == 0 && matches!(self.text(at.wrapping_sub(1)), "" | ";" | "}");
        if is_top_level && !text.trim().is_empty() {
            self.note_obstacle(at, "assembly outside a function");
        } else if mentions_running_section(&text) {
            self.note_obstacle(at, "assembly that adds to the start or the end of the program");
        }
        is_top_level.then(|| closing + 1 + usize::from(self.text(closing + 1) == ";"))
    }

    /// Whether the attributes in brackets between these tokens belong to a type, and not to a declaration or a name.
    /// gcc ignores most of those with a warning.
    fn follows_type(&self, start: usize, end: usize) -> bool {
        let previous = start.wrapping_sub(1);
        match self.text(previous) {
            "" | ";" | "{" | "(" | "," | ":" | "__extension__" => false,
            "}" => self.tokens[..previous].iter().rposition(|token| token.partner == Some(previous)).is_some_and(
                |opening| {
                    let is_keyword =
                        |back| matches!(self.text(opening.wrapping_sub(back)), "struct" | "union" | "enum");
                    is_keyword(1) || is_keyword(2)
                },
            ),
            _ => !self.is_name(previous) || !matches!(self.text(end), ";" | "," | "=" | ")"),
        }
    }

    /// Writes the attributes that start here and are not harmless as one list, and gives the token after them.
    fn attributes(&mut self, at: usize) -> Option<usize> {
        let Run { kept, end } = Run::at(&self.tokens, at);
        if kept.is_empty() {
            return (end > at).then_some(end);
        }
        let previous = self.text(at.wrapping_sub(1));
        let follows_keyword = matches!(previous, "struct" | "union" | "enum");
        let follows_type = self.text(at) == "[" && !follows_keyword && self.follows_type(at, end);
        let (length, anchors) = (self.out.text.len(), self.out.origins.0.len());
        self.write(at, "__attribute__((");
        for (index, attribute) in kept.into_iter().enumerate() {
            let name = plain_name(self.text(attribute.start));
            // Lowering sees a declaration in a block only if a run can reach the function.
            let runs_unseen = self.depth > 0 && matches!(name, "section" | "constructor" | "destructor");
            if runs_unseen || follows_type {
                self.note_obstacle(at, format!("the attribute `{name}` in this place"));
            } else if name == "ifunc" {
                self.note_obstacle(at, "the attribute `ifunc`");
            }
            self.out.text += if index > 0 { "," } else { "" };
            let mut next = attribute.start;
            while next < attribute.end {
                next = self.rewrite(next);
            }
        }
        self.out.text += "))";
        // lang-c takes the attributes of a struct only after its body. Without a body, gcc ignores them.
        if follows_keyword {
            let list = self.out.text.split_off(length);
            self.out.origins.0.truncate(anchors);
            let body = (end..end + 2).find(|&brace| self.text(brace) == "{").and_then(|brace| self.partner(brace));
            self.replacements.extend(body.map(|closing| (closing, format!("}} {list}"))));
        }
        Some(end)
    }
}
