//! The `printf` and `scanf` families, whose format says which arguments they read and write.

use lang_c::ast::Expression;
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::Origin;

use super::builtins::literal_text;
use super::{Lowerer, Operand, Result};
use crate::Property;
use crate::types::Type;

/// For each argument that a format takes, its conversion character and its limit: a scan's width, or else a precision.
fn conversions(format: &str, is_scan: bool) -> Vec<(char, Option<i128>)> {
    let (mut found, mut characters) = (Vec::new(), format.chars());
    while characters.any(|character| character == '%') {
        let (mut limit, mut is_skipped) = (None, false);
        for character in characters.by_ref() {
            match character {
                '*' if is_scan => is_skipped = true,
                '*' => found.push(('d', None)),
                '.' => limit = Some(0),
                '0'..='9' if is_scan || limit.is_some() => {
                    limit = Some((10 * limit.unwrap_or(0) + i128::from(character as u8 - b'0')).min(i32::MAX.into()))
                }
                '0'..='9' => {}
                '-' | '+' | ' ' | '#' | '\'' | 'h' | 'l' | 'L' | 'q' | 'j' | 'z' | 't' => {}
                _ => {
                    found.extend((character != '%' && !is_skipped).then_some((character, limit)));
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
        let is_plain =
            |format: String| conversions(&format, false).iter().all(|found| !matches!(found, ('s', Some(_))));
        if name.ends_with("printf") && !literal_text(format).is_some_and(is_plain) {
            return Ok(None);
        }
        let (is_scan, values) = (name.ends_with("scanf"), self.values(arguments)?);
        if name == "sscanf" {
            self.read_string(&values[0])?;
        }
        let (conversions, values) = match literal_text(format) {
            _ if !name.ends_with('f') => (vec![('s', None)], &values[..1]),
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
                ('s', _) => self.read_string(value)?,
                _ => {}
            }
        }
        Ok(Some(Operand::int(self.input(Interval::new(-1, i32::MAX.into())))))
    }

    fn read_string(&mut self, text: &Operand) -> Result<()> {
        let is_literal = text.term.as_constant().is_some_and(|address| self.read_only.contains(&address));
        if matches!(self.property, Property::Race | Property::Memory) && !is_literal {
            self.call_model("__propter_read_string", vec![text.clone()])?;
        }
        Ok(())
    }

    fn scan(&mut self, name: &str, conversions: &[(char, Option<i128>)], targets: &[Operand]) -> Result<Operand> {
        let is_modelled = |&(conversion, width): &(char, Option<i128>)| {
            "diuxXofeg".contains(conversion)
                || (conversion, width) == ('c', None)
                || (conversion == 's' && name != "sscanf")
        };
        if let Some((conversion, _)) = conversions.iter().find(|found| !is_modelled(found)) {
            return Ok(self.unmodelled(format!("`%{conversion}` in a format of `{name}`"), &Type::int()));
        }
        if name == "sscanf" && self.is_evaluated {
            self.assumptions.insert("`sscanf` gives any value, whatever its string holds".into());
        }
        let count = self.result_of(name, Interval::new(-1, conversions.len() as i128));
        for ((index, &(conversion, width)), target) in (0..).zip(conversions).zip(targets) {
            let place = self.dereference(target)?;
            self.when(!count.at_most(index), |this| {
                if conversion == 's' {
                    let width = Operand::int(width.unwrap_or(i32::MAX.into()));
                    return this.call_model("__propter_scan_word", vec![target.clone(), width]).map(drop);
                }
                let value = this.input_from(Origin::Stored, this.range_of(&place.ty));
                this.store(&place, Operand::new(&place.ty, value)).map(drop)
            })?;
        }
        Ok(Operand::int(count))
    }
}
