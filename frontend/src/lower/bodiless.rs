//! Calls of functions that have neither a body nor a model.

use propter_model::interval::Interval;
use propter_model::program::Exit;

use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Type};

impl Lowerer {
    /// A function with neither a body nor a model returns any value. If it could change the program's memory or call
    /// back, the run also goes a way that is not modelled, so that the verdict cannot be `holds`.
    pub(super) fn call_unknown(&mut self, name: &str, result: &Type, arguments: &[Operand]) -> Result<Operand> {
        if propter_runtime::changes_control_flow(name)
            || result.is_record()
            || matches!(result.kind, Kind::Opaque { .. })
        {
            return Ok(self.unmodelled(format!("the function `{name}`"), result));
        }
        if self.is_evaluated {
            self.assumptions.insert(format!("`{name}` has no body: it returns any value and changes nothing"));
        }
        let is_harmless = |argument: &Operand| match argument.term.as_constant() {
            _ if argument.ty.pointee().is_none() => !argument.ty.is_record(),
            Some(address) => address == 0 || self.read_only.contains(&address),
            None => false,
        };
        if !arguments.iter().all(is_harmless) {
            let interferes = self.input(Interval::BOOL).nonzero();
            self.when(interferes, |this| {
                this.leave(Exit::Unmodelled(format!(
                    "the call of `{name}`, which has no body and is handed a pointer,"
                )));
                Ok(())
            })?;
        }
        Ok(if result.is_void() {
            Operand::void()
        } else {
            Operand::new(result, self.result_of(name, self.range_of(result)))
        })
    }
}
