//! Reads the text of an `asm` statement, in the syntax of AT&T.

/// An instruction without its suffix for the size.
pub struct Statement<'t> {
    pub mnemonic: &'t str,
    pub is_locked: bool,
    /// What the suffix says.
    pub bytes: Option<i128>,
    pub arguments: Vec<Argument<'t>>,
}

pub enum Argument<'t> {
    Immediate(i128),
    Direct(Name<'t>),
    /// The memory at this offset from a pointer.
    Indirect(i128, Name<'t>),
}

pub enum Name<'t> {
    /// A number or a name in brackets, with the size that a letter before it selects.
    Operand(&'t str, Option<i128>),
    Register(&'t str),
}

/// It is modelled only behind `rep`.
pub const REPEATED_STORE: &str = "stos";
/// Those that may have a suffix.
const SIZED: [&str; 12] =
    [REPEATED_STORE, "mov", "xchg", "xadd", "cmpxchg", "add", "sub", "and", "or", "xor", "inc", "dec"];

/// `None` for a form that is not understood.
pub fn statements(template: &str) -> Option<Vec<Statement<'_>>> {
    let mut statements = Vec::new();
    let (mut is_locked, mut is_repeated) = (false, false);
    let lines = template.lines().map(|line| line.split('#').next().unwrap_or_default());
    for mut text in lines.flat_map(|line| line.split(';')).map(str::trim) {
        let mut word = first_word(&mut text);
        is_locked |= word == "lock";
        is_repeated |= word == "rep";
        // Before the other instructions that are modelled, `rep` only makes `pause` of `nop`.
        if word == "lock" || word == "rep" {
            word = first_word(&mut text);
        }
        if word.is_empty() {
            continue;
        }
        let with_suffix = |base: &&'static str| Some((*base, Some(size_of_suffix(word.strip_prefix(base)?)?)));
        let (mnemonic, bytes) = SIZED.iter().find_map(with_suffix).unwrap_or((word, None));
        if !std::mem::take(&mut is_repeated) && mnemonic == REPEATED_STORE {
            return None;
        }
        let arguments =
            text.split(',').filter(|_| !text.is_empty()).map(|it| argument(it.trim())).collect::<Option<_>>()?;
        statements.push(Statement { mnemonic, is_locked: std::mem::take(&mut is_locked), bytes, arguments });
    }
    (!is_locked).then_some(statements)
}

fn first_word<'t>(text: &mut &'t str) -> &'t str {
    let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    *text = rest.trim();
    word
}

fn size_of_suffix(suffix: &str) -> Option<i128> {
    ["b", "w", "l", "q"].iter().position(|own| *own == suffix).map(|index| 1 << index)
}

fn number(text: &str) -> Option<i128> {
    let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
    let radix = if digits.starts_with("0x") {
        16
    } else if digits.starts_with('0') {
        8
    } else {
        10
    };
    Some(sign * i128::from(u64::from_str_radix(digits.trim_start_matches("0x"), radix).ok()?))
}

fn argument(text: &str) -> Option<Argument<'_>> {
    if let Some(value) = text.strip_prefix('$') {
        return number(value).map(Argument::Immediate);
    }
    match text.strip_suffix(')').and_then(|inner| inner.split_once('(')) {
        Some((offset, base)) => {
            Some(Argument::Indirect(if offset.is_empty() { 0 } else { number(offset)? }, name(base)?))
        }
        None => name(text).map(Argument::Direct),
    }
}

fn name(text: &str) -> Option<Name<'_>> {
    let text = text.strip_prefix('%')?;
    if let Some(register) = text.strip_prefix('%') {
        return Some(Name::Register(register));
    }
    let modifier = ["b", "w", "k", "q"].iter().position(|letter| text.starts_with(letter));
    let key = &text[usize::from(modifier.is_some())..];
    let is_number = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_digit());
    let key = if is_number { key } else { key.strip_prefix('[')?.strip_suffix(']')? };
    Some(Name::Operand(key, modifier.map(|index| 1 << index)))
}
