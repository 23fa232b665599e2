//! Splits preprocessed C into tokens, just finely enough for the normaliser.

/// Brackets nest at most this deep, which bounds the parser's recursion.
const DEEPEST_NESTING: usize = 1_000;

#[derive(Clone, Copy)]
pub struct Token<'a> {
    /// A word, a number, a literal, or one character of punctuation.
    pub text: &'a str,
    pub offset: usize,
    /// For an opening bracket, the index of the token that closes it.
    pub partner: Option<usize>,
}

/// An offset and what is wrong there.
pub type Mistake = (usize, String);

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

impl Token<'_> {
    pub fn is_word(&self) -> bool {
        self.text.bytes().next().is_some_and(|first| is_word_byte(first) && !first.is_ascii_digit())
    }
}

/// The length of the literal that `rest` starts with.
fn quoted_length(rest: &[u8]) -> Option<usize> {
    let mut length = 1;
    loop {
        match *rest.get(length)? {
            b'\n' => return None,
            b'\\' => length += 2,
            byte if byte == rest[0] => return Some(length + 1),
            _ => length += 1,
        }
    }
}

/// Drops comments and directives.
pub fn tokenise(text: &str) -> Result<Vec<Token<'_>>, Mistake> {
    let mut tokens = Vec::<Token>::with_capacity(text.len() / 4);
    let mut open = Vec::new();
    let mut offset = 0;
    while offset < text.len() {
        let rest = &text.as_bytes()[offset..];
        let mistake = |cause: &str| (offset, cause.to_string());
        let (length, is_token) = match rest {
            [b'#', ..] | [b'/', b'/', ..] => (rest.iter().position(|&byte| byte == b'\n').unwrap_or(rest.len()), false),
            [b'/', b'*', ..] => {
                (text[offset + 2..].find("*/").ok_or_else(|| mistake("the comment has no end"))? + 4, false)
            }
            [b' ' | b'\t'..=b'\r', ..] | [b'\\', b'\n', ..] => (1, false),
            [b'"' | b'\'', ..] => (quoted_length(rest).ok_or_else(|| mistake("the closing quote is missing"))?, true),
            _ => {
                let in_word = |&at: &usize| is_word_byte(rest[at]) || matches!(rest[at..], [b'\\', b'u' | b'U', ..]);
                ((0..rest.len()).take_while(in_word).count().max(1), true)
            }
        };
        if is_token {
            match rest[0] {
                b'(' | b'[' | b'{' if open.len() == DEEPEST_NESTING => {
                    return Err(mistake(&format!("brackets nest deeper than the limit of {DEEPEST_NESTING}")));
                }
                b'(' | b'[' | b'{' => open.push(tokens.len()),
                b')' | b']' | b'}' => {
                    if let Some(opening) = open.pop() {
                        tokens[opening].partner = Some(tokens.len());
                    }
                }
                _ => {}
            }
            tokens.push(Token { text: &text[offset..offset + length], offset, partner: None });
        }
        offset += length;
    }
    Ok(tokens)
}
