//! The `printf` and `scanf` families, whose format says which arguments they read and write.

use lang_c::ast::Expression;
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::Origin;
use propter_model::property::Property;
use propter_runtime::library::READ_STRING;

use super::builtins::literal_text;
use super::{Lowerer, Operand, Result};
use crate::types::Type;

type Arguments = &'static [Node<Expression>];

/// What a format does with one argument.
#[derive(Clone, Copy)]
struct Conversion {
    /// A wide character or string has a capital.
    letter: char,
    /// The width of a scan, or else the precision.
    limit: Option<i128>,
}

fn conversions(format: &str, is_scan: bool) -> Vec<Conversion> {
    let mut found = Vec::new();
    let mut characters = format.chars();
    while characters.any(|character| character == '%') {
        let mut limit = None;
        let mut is_skipped = false;
        let mut is_long = false;
        for character in characters.by_ref() {
            match character {
                '*' if is_scan => is_skipped = true,
                '*' => found.push(Conversion { letter: 'd', limit: None }),
                '.' => limit = Some(0),
                '0'..='9' if is_scan || limit.is_some() => {
                    limit = Some((10 * limit.unwrap_or(0) + i128::from(character as u8 - b'0')).min(i32::MAX.into()))
                }
                'l' => is_long = true,
                '0'..='9' | '-' | '+' | ' ' | '#' | '\'' | 'I' | 'h' | 'L' | 'q' | 'j' | 'z' | 'Z' | 't' => {}
                // To `printf`, `%m` is the message for `errno`.
                '%' => break,
                'm' if !is_scan => break,
                _ => {
                    let is_wide = is_long && matches!(character, 'c' | 's');
                    let letter = if is_wide { character.to_ascii_uppercase() } else { character };
                    if !is_skipped {
                        found.push(Conversion { letter, limit });
                    }
                    break;
                }
            }
        }
    }
    found
}

/// Whether `runtime/models/exact_scanning.c` has all its conversions.
fn can_scan_exactly(mut format: &str) -> bool {
    while let Some((_, rest)) = format.split_once('%') {
        let after_width = rest.strip_prefix('*').unwrap_or(rest).trim_start_matches(|own: char| own.is_ascii_digit());
        let conversion = after_width.trim_start_matches(['h', 'l', 'j', 'z', 't']);
        let is_plain = conversion.len() == after_width.len();
        let end = match conversion.chars().next() {
            Some('d' | 'i' | 'u' | 'o' | 'x' | 'X' | 'n') => Some(0),
            Some('%') if conversion.len() == rest.len() => Some(0),
            Some('c' | 's') if is_plain => Some(0),
            // The first member of a set may be `]`.
            Some('[') if is_plain => {
                let second = 2 + usize::from(conversion.starts_with("[^"));
                conversion.get(second..).and_then(|set| set.find(']')).map(|end| second + end)
            }
            _ => None,
        };
        let Some(end) = end else { return false };
        format = &conversion[end + 1..];
    }
    true
}

/// Whether printing with this format writes through an argument.
pub fn stores_count(format: &str) -> bool {
    conversions(format, false).iter().any(|conversion| conversion.letter == 'n')
}

/// The message for an error is the library's own, so reading it can neither race nor fail.
fn is_error_message(argument: &Node<Expression>) -> bool {
    let Expression::Call(call) = &argument.node else { return false };
    matches!(&call.node.callee.node, Expression::Identifier(name) if name.node.name == "strerror")
}

impl Lowerer {
    /// `None` leaves the call to the library model.
    pub(super) fn formatted(&mut self, name: &str, arguments: Arguments) -> Result<Option<Operand>> {
        let position = match name {
            "printf" | "scanf" | "puts" | "fputs" | "perror" => 0,
            "fprintf" | "fscanf" | "sscanf" => 1,
            _ => return self.call_with_models_parameters(name, arguments),
        };
        let Some(format) = arguments.get(position) else {
            return self.error(format!("a call of `{name}` without a format"));
        };
        match (name, literal_text(format)) {
            ("scanf" | "fscanf" | "sscanf", Some(format)) => self.scan(name, &format, position, arguments).map(Some),
            ("scanf" | "fscanf" | "sscanf", None) => {
                Ok(Some(self.unmodelled(format!("`{name}` with a format that is not a literal"), &Type::int())))
            }
            (_, None) => Ok(None),
            ("printf" | "fprintf", Some(format)) => self.print(name, &format, position, arguments),
            // Nothing can tell that a literal is read, so the model is spared the loop.
            (_, Some(_)) => {
                let mut values = self.values(arguments)?;
                values[0] = Operand::new(&values[0].ty, 0);
                self.call_model(&format!("__propter_{name}"), values).map(Some)
            }
        }
    }

    fn print(&mut self, name: &str, format: &str, position: usize, arguments: Arguments) -> Result<Option<Operand>> {
        let conversions = conversions(format, false);
        if let Some(Conversion { letter, .. }) = conversions.iter().find(|it| !"diouxXeEfFgGaAcCsp".contains(it.letter))
        {
            return Ok(Some(self.unmodelled(format!("`%{letter}` in a format"), &Type::int())));
        }
        if conversions.iter().any(|conversion| conversion.letter == 's' && conversion.limit.is_some()) {
            return Ok(None);
        }
        let values = self.values(arguments)?;
        let stream = self.begin_io(values[..position].first().cloned())?;
        for ((conversion, value), argument) in
            conversions.iter().zip(&values[position + 1..]).zip(&arguments[position + 1..])
        {
            let is_models_message = is_error_message(argument) && self.models.contains("error_messages.c");
            if conversion.letter == 's' && !is_models_message {
                self.read_string(value)?;
            }
        }
        let has_failed = self.result_of(name, Interval::new(-1, 0)).less_than(0);
        self.call_model("__propter_end_io", vec![stream, Operand::int(has_failed), Operand::int(0)])?;
        let length = match format.find('\0').map_or(format, |end| &format[..end]) {
            plain if !plain.contains('%') => (plain.chars().count() as i128).into(),
            _ => self.guess("how many characters are printed", Interval::new(0, i32::MAX.into())),
        };
        Ok(Some(Operand::int(has_failed.ite((-1).into(), length))))
    }

    /// Gives the stream for the call that ends the input or output. Without one it is null, which stands for `stdout`.
    fn begin_io(&mut self, stream: Option<Operand>) -> Result<Operand> {
        let stream = match stream {
            Some(stream) => self.call_model("__propter_open_stream", vec![stream])?,
            None => Operand::new(&Type::void().pointer(), 0),
        };
        self.call_model("__propter_begin_io", vec![stream.clone()])?;
        Ok(stream)
    }

    pub(super) fn read_string(&mut self, text: &Operand) -> Result<()> {
        let is_literal = text.term.as_constant().is_some_and(|address| self.read_only.contains(&address));
        if !is_literal && self.checks(&[Property::Race, Property::Memory]) {
            self.call_model(READ_STRING, vec![text.clone()])?;
        }
        Ok(())
    }

    fn scan(&mut self, name: &str, format: &str, position: usize, arguments: Arguments) -> Result<Operand> {
        let (conversions, values) = (conversions(format, true), self.values(arguments)?);
        let is_modelled = |&Conversion { letter, limit }: &Conversion| {
            "diuxXofeg".contains(letter) || (letter, limit) == ('c', None) || (letter == 's' && name != "sscanf")
        };
        let other = conversions.iter().find(|found| !is_modelled(found));
        if name == "sscanf" && (other.is_some() || self.trusts_all()) && can_scan_exactly(format) {
            return self.call_model("__propter_scan_exactly", values);
        }
        if let Some(Conversion { letter, .. }) = other {
            return Ok(self.unmodelled(format!("`%{letter}` in a format of `{name}`"), &Type::int()));
        }
        let stream = match name {
            "sscanf" => self.scan_string(&values[0]).map(|()| None)?,
            "scanf" => Some(self.call_model("__propter_standard_input", Vec::new())?),
            _ => Some(values[0].clone()),
        };
        let stream = stream.map(|stream| self.begin_io(Some(stream))).transpose()?;
        let count = self.result_of(name, Interval::new(-1, conversions.len() as i128));
        for ((index, conversion), target) in (0..).zip(conversions).zip(&values[position + 1..]) {
            self.when(!count.at_most(index), |this| this.store_scanned(conversion, target))?;
        }
        if let Some(stream) = stream {
            self.call_model("__propter_end_scan", vec![stream, Operand::int(count)])?;
        }
        Ok(Operand::int(count))
    }

    /// Unless the string is input, the run takes a branch on a guess, and so all that follows depends on it.
    fn scan_string(&mut self, text: &Operand) -> Result<()> {
        self.read_string(text)?;
        if self.is_evaluated {
            self.assumptions.insert("`sscanf` gives any value, whatever its string holds".into());
        }
        let is_input = self.call_model("__propter_is_input", vec![text.clone()])?.term.nonzero();
        self.when(!is_input, |this| {
            let guess = this.guess("what `sscanf` finds in a string that the program has made", Interval::BOOL);
            this.when(guess.nonzero(), |_| Ok(()))
        })
    }

    fn store_scanned(&mut self, Conversion { letter, limit }: Conversion, target: &Operand) -> Result<()> {
        if letter == 's' {
            let width = Operand::int(limit.unwrap_or(i32::MAX.into()));
            return self.call_model("__propter_scan_word", vec![target.clone(), width]).map(drop);
        }
        let place = self.dereference(target)?;
        let mut range = self.range_of(&place.ty);
        // A width limits the digits, of which a minus sign takes one. A number that is too large wraps round.
        if let ('d', Some(width @ 1..10)) = (letter, limit) {
            let spelled = Interval::new(1 - 10_i128.pow(width as u32 - 1), 10_i128.pow(width as u32) - 1);
            range = if range.includes(spelled) { spelled } else { range };
        }
        let value = self.input_from(Origin::Stored, range);
        self.store(&place, Operand::new(&place.ty, value)).map(drop)
    }
}
