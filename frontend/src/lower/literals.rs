//! Numbers, characters and strings.

use lang_c::ast::{Constant, Expression, Integer, IntegerBase};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::{Global, Static};
use propter_model::scalar::address_of;

use super::places::Place;
use super::{Lowerer, Operand, Result};
use crate::syntax::decode::raw_byte;
use crate::types::{Kind, Rank, Type};

/// The element type that the prefix of a literal asks for.
fn element_type(literal: &str) -> Option<Type> {
    match literal.as_bytes() {
        [b'L', ..] => Some(Type::int()),
        [b'U', ..] => Some(Type::integer(Rank::Int, false)),
        [b'u', b'"' | b'\'', ..] => Some(Type::integer(Rank::Short, false)),
        _ => None,
    }
}

/// The code units between the quotes. A narrow literal is in UTF-8.
fn code_units(literal: &str, wide: Option<&Type>) -> Vec<i128> {
    let start = literal.find(['"', '\'']).map_or(0, |quote| quote + 1);
    let mut characters = literal[start..literal.len() - 1].chars().peekable();
    let mut units = Vec::new();
    let is_utf16 = wide.is_some_and(|ty| matches!(ty.kind, Kind::Integer { rank: Rank::Short, .. }));
    while let Some(mut character) = characters.next() {
        if character == '\\' {
            let kind = characters.next().unwrap_or('\\');
            let mut number = |first: u32, radix: u32, most: usize| {
                let digits = std::iter::from_fn(|| characters.next_if(|digit| digit.is_digit(radix))?.to_digit(radix));
                digits.take(most).fold(first, |value, digit| value.wrapping_mul(radix).wrapping_add(digit))
            };
            character = match kind {
                'x' | '0'..='7' => {
                    units.push(
                        kind.to_digit(8)
                            .map(|first| number(first, 8, 2))
                            .unwrap_or_else(|| number(0, 16, usize::MAX))
                            .into(),
                    );
                    continue;
                }
                'u' | 'U' => char::from_u32(number(0, 16, if kind == 'u' { 4 } else { 8 })).unwrap_or('?'),
                _ => "abeEfnrtv".find(kind).map_or(kind, |at| char::from(b"\x07\x08\x1b\x1b\x0c\n\r\t\x0b"[at])),
            };
        }
        match raw_byte(character) {
            Some(byte) => units.push(byte.into()),
            None if is_utf16 => units.extend(character.encode_utf16(&mut [0; 2]).iter().map(|&unit| i128::from(unit))),
            None if wide.is_some() => units.push(u32::from(character).into()),
            None => units.extend(character.encode_utf8(&mut [0; 4]).bytes().map(i128::from)),
        }
    }
    units
}

/// The element type and the elements of adjacent string literals, without the final zero.
pub fn string_units(pieces: &[String]) -> (Type, Vec<i128>) {
    let wide = pieces.iter().find_map(|piece| element_type(piece));
    let units = pieces.iter().flat_map(|piece| code_units(piece, wide.as_ref())).collect();
    (wide.unwrap_or(Type::char()), units)
}

/// The bytes of adjacent string literals, each as a character.
pub fn string_text(pieces: &[String]) -> String {
    string_units(pieces).1.into_iter().map(|unit| char::from(unit as u8)).collect()
}

/// Whether the expression is the decimal number that comes after the largest `long long`.
pub fn is_past_long_long(expression: &Node<Expression>) -> bool {
    matches!(&expression.node, Expression::Constant(constant) if matches!(&constant.node, Constant::Integer(integer)
        if integer.base == IntegerBase::Decimal && !integer.suffix.unsigned && integer.number.parse() == Ok(1u64 << 63)))
}

impl Lowerer {
    pub(super) fn literal(&mut self, constant: &Constant) -> Result<Operand> {
        match constant {
            Constant::Integer(integer) if integer.suffix.imaginary => self.error("an imaginary constant"),
            Constant::Integer(integer) => self.integer_literal(integer),
            Constant::Float(float) => self.float_literal(float),
            Constant::Character(text) => {
                Ok(match (element_type(text), &code_units(text, element_type(text).as_ref())[..]) {
                    (Some(ty), [.., last]) => Operand::new(&ty, self.range_of(&ty).wrap(*last)),
                    (_, [only]) => Operand::int(Interval::of_bits(8, true).wrap(*only)),
                    (_, units) => Operand::int(i128::from(
                        units.iter().fold(0i32, |value, &unit| value << 8 | i32::from(unit as u8)),
                    )),
                })
            }
        }
    }

    fn integer_literal(&self, integer: &Integer) -> Result<Operand> {
        let radix = match integer.base {
            IntegerBase::Decimal => 10,
            IntegerBase::Octal => 8,
            IntegerBase::Hexadecimal => 16,
            IntegerBase::Binary => 2,
        };
        let Ok(value) = u64::from_str_radix(&integer.number, radix) else {
            return self.error("an integer constant this large");
        };
        let (value, unsigned) = (i128::from(value), integer.suffix.unsigned);
        let ranks = [Rank::Int, Rank::Long, Rank::LongLong].into_iter().skip(integer.suffix.size as usize);
        let allowed = |ty: &Type| if ty.is_signed() { !unsigned } else { unsigned || radix != 10 };
        let mut types = ranks.flat_map(|rank| [Type::integer(rank, true), Type::integer(rank, false)]).filter(allowed);
        let ty = types.find(|ty| self.model.scalar(ty).is_some_and(|scalar| scalar.range().contains(value)));
        Ok(Operand::new(&ty.unwrap_or(Type::integer(Rank::LongLong, false)), value))
    }

    pub(super) fn string_literal(&mut self, pieces: &[String]) -> Result<Place> {
        let (element, units) = string_units(pieces);
        Ok(self.string_object(&element, units))
    }

    pub(super) fn string_object(&mut self, element: &Type, units: Vec<i128>) -> Place {
        let ty = element.array(Some((units.len() as i128 + 1).into()));
        if !self.is_evaluated {
            return Place::memory(&ty, address_of(1));
        }
        let scalar = self.model.scalar(element).expect("characters are scalars");
        let stride = i128::from(scalar.bytes());
        let text: String = units.iter().take(20).filter_map(|&unit| char::from_u32(unit as u32)).collect();
        let address = self.add_global(Global::Static(Static {
            shape: self.shape(&format!("{text:?}"), &ty),
            size: stride * (units.len() as i128 + 1),
            contents: (0..)
                .zip(units)
                .map(|(index, unit)| (index * stride, scalar, scalar.range().wrap(unit)))
                .collect(),
            declared: None,
            is_external: false,
            is_thread_local: false,
            is_literal: true,
            is_read_only: true,
        }));
        self.read_only.insert(address);
        Place::memory(&ty, address)
    }
}
