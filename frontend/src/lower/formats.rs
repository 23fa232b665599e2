//! The `printf` and `scanf` families, whose format says which arguments they read and write.

use lang_c::ast::Expression;
use lang_c::span::Node;
use propter_model::interval::Interval;

use super::builtins::literal_text;
use super::{Lowerer, Operand, Result};
use crate::Property;
use crate::types::Type;

/// For each argument that a format takes, its conversion character and whether it has a precision or a width.
fn conversions(format: &str, is_scan: bool) -> Vec<(char, bool)> {
    let (mut found, mut characters) = (Vec::new(), format.chars());
    while characters.any(|character| character == '%') {
        let (mut is_limited, mut is_skipped) = (false, false);
        for character in characters.by_ref() {
            match character {
                '*' if is_scan => is_skipped = true,
                '*' => found.push(('d', false)),
                '.' => is_limited = true,
                '0'..='9' => is_limited |= is_scan,
                '-' | '+' | ' ' | '#' | '\'' | 'h' | 'l' | 'L' | 'q' | 'j' | 'z' | 't' => {}
                _ => {
                    found.extend((character != '%' && !is_skipped).then_some((character, is_limited)));
                    break;
                }
            }
        }
    }
    found
}

impl Lowerer {
    pub(super) fn formatted(&mut self, name: &str, arguments: &'static [Node<Expression>]) -> Result<Option<Operand>> {
        let position = match name {
            "printf" | "scanf" | "puts" | "fputs" | "perror" => 0,
            "fprintf" | "dprintf" | "fscanf" | "sscanf" => 1,
            _ => return Ok(None),
        };
        let Some(format) = arguments.get(position) else {
            return self.error(format!("a call of `{name}` without a format"));
        };
        let (is_scan, values) = (name.ends_with("scanf"), self.values(arguments)?);
        if name == "sscanf" {
            self.read_string(&values[0], false)?;
        }
        let (conversions, values) = match literal_text(format) {
            _ if !name.ends_with('f') => (vec![('s', false)], &values[..1]),
            Some(format) => (conversions(&format, is_scan), &values[position + 1..]),
            None => {
                return Ok(Some(
                    self.unmodelled(format!("`{name}` with a format that is not a literal"), &Type::int()),
                ));
            }
        };
        if is_scan {
            return self.scan(name, &conversions, values).map(Some);
        }
        for (&conversion, value) in conversions.iter().zip(values) {
            match conversion {
                ('n' | '$', _) => drop(self.unmodelled(format!("`%{}` in a format", conversion.0), &Type::void())),
                ('s', is_limited) => self.read_string(value, is_limited)?,
                _ => {}
            }
        }
        Ok(Some(Operand::int(self.input(Interval::new(-1, i32::MAX.into())))))
    }

    fn read_string(&mut self, text: &Operand, is_limited: bool) -> Result<()> {
        let is_literal = text.term.as_constant().is_some_and(|address| self.read_only.contains(&address));
        match (self.property == Property::Race && !is_literal, is_limited) {
            (true, true) => drop(self.unmodelled("`%s` with a precision", &Type::void())),
            (true, false) => drop(self.call_model("__propter_read_string", vec![text.clone()])?),
            (false, _) => {}
        }
        Ok(())
    }

    fn scan(&mut self, name: &str, conversions: &[(char, bool)], targets: &[Operand]) -> Result<Operand> {
        let is_number = |&(conversion, is_limited): &(char, bool)| {
            "diuxXofeg".contains(conversion) || (conversion, is_limited) == ('c', false)
        };
        if !conversions.iter().all(is_number) {
            return Ok(self.unmodelled(format!("`{name}` of a string"), &Type::int()));
        }
        if name == "sscanf" && self.is_evaluated {
            self.assumptions.insert("`sscanf` gives any value, whatever its string holds".into());
        }
        let count = self.input(Interval::new(-1, conversions.len() as i128));
        for (index, target) in (0..conversions.len() as i128).zip(targets) {
            let place = self.dereference(target)?;
            self.when(!count.at_most(index), |this| {
                let value = this.input(this.range_of(&place.ty));
                this.store(&place, Operand::new(&place.ty, value)).map(drop)
            })?;
        }
        Ok(Operand::int(count))
    }
}
