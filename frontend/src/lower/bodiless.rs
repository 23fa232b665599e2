//! Calls of functions that have neither a body nor a model in C: the program's own, and the library's.

use propter_model::interval::Interval;

use propter_model::term::Term;
use propter_runtime::library;

use super::symbols::{Definition, SymbolId};
use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Type};

/// Whether a function that is handed an object of this type can get from there to code, or to more memory to write.
fn leads_further(ty: &Type) -> bool {
    match &ty.kind {
        Kind::Function(_) => true,
        Kind::Pointer(pointee) => !pointee.is_const || pointee.is_record() || leads_further(pointee),
        Kind::Array(element, _) => leads_further(element),
        Kind::Record(record) => {
            record.body.get().is_some_and(|body| body.members.iter().any(|member| leads_further(&member.ty)))
        }
        _ => false,
    }
}

impl Lowerer {
    pub(super) fn call_unknown(&mut self, name: &str, result: &Type, arguments: &[Operand]) -> Result<Operand> {
        let symbol = self.externals.get(name).copied();
        let is_librarys = symbol.map_or_else(|| library::is_exported(name), |id| self.belongs_to_library(id));
        if !is_librarys || !library::summaries().contains_key(name) {
            if self.is_evaluated {
                self.missing.insert(name.into());
            }
            if self.is_trusted(name, is_librarys) {
                return self.call_trusted(name, result, arguments);
            }
        }
        if library::changes_control_flow(name) || result.is_record() || matches!(result.kind, Kind::Opaque { .. }) {
            return Ok(self.unmodelled(format!("the function `{name}`"), result));
        }
        if !is_librarys {
            return self.call_users_own(name, result, arguments);
        }
        // A pointer is written through only if the prototype allows it, and its type says how far.
        let signature = symbol.and_then(|id| self.symbols[id].ty.signature().cloned());
        let declared = signature.as_ref().and_then(|signature| signature.parameters.as_deref()).unwrap_or_default();
        let as_declared = |(index, argument): (usize, &Operand)| match declared.get(index) {
            Some(ty) if ty.pointee().is_some() => Operand::new(ty, argument.term),
            _ => argument.clone(),
        };
        let arguments: Vec<Operand> = arguments.iter().enumerate().map(as_declared).collect();
        match self.call_summarised(name, result, &arguments)? {
            Some(value) => Ok(value),
            None => self.call_unlisted(name, result, &arguments),
        }
    }

    /// Whether a call of this function without a body gets as far as [`Self::call_trusted`].
    pub(super) fn takes_on_trust(&self, id: SymbolId) -> bool {
        let (name, is_librarys) = (&self.symbols[id].name, self.belongs_to_library(id));
        let is_intrinsic =
            ["__builtin_", "__atomic_", "__sync_", "__VERIFIER_", "__propter_"].iter().any(|it| name.starts_with(it));
        let is_summarised = is_librarys && library::summaries().contains_key(name.as_str());
        !is_intrinsic && !is_summarised && self.is_trusted(name, is_librarys)
    }

    /// A preprocessed file does not say which declarations came from the system's headers, so the name counts too.
    fn belongs_to_library(&self, id: SymbolId) -> bool {
        let symbol = &self.symbols[id];
        !self.files.is_users(symbol.declared) || library::is_exported(&symbol.name)
    }

    /// A variable of the library that has no model may hold what no program could see, or change at any call.
    pub(super) fn check_library_variable(&mut self, id: SymbolId) -> Result<()> {
        let symbol = &self.symbols[id];
        let is_external_variable = matches!(symbol.definition, Definition::Missing) && symbol.ty.signature().is_none();
        if self.is_evaluated && is_external_variable && !self.is_defined(id)? && self.belongs_to_library(id) {
            self.unmodelled(format!("the library's variable `{}`", self.symbols[id].name), &Type::void());
        }
        Ok(())
    }

    pub(super) fn is_null_or_literal(&self, pointer: &Operand) -> bool {
        pointer.term.as_constant().is_some_and(|address| address == 0 || self.read_only.contains(&address))
    }

    /// The run also goes a way that is not modelled, so that the verdict cannot be `holds`.
    pub(super) fn rule_out_proof(&mut self, interferes: Term, what: String) -> Result<()> {
        self.when(interferes.nonzero(), |this| {
            this.unmodelled(what, &Type::void());
            Ok(())
        })
    }

    /// It returns any value, and may set `errno`. If it could change the program's memory or call back, there is no proof.
    fn call_users_own(&mut self, name: &str, result: &Type, arguments: &[Operand]) -> Result<Operand> {
        if self.is_evaluated {
            self.assumptions.insert(format!("`{name}` has no body: it returns any value and changes nothing"));
        }
        let is_harmless = |argument: &Operand| match argument.ty.pointee() {
            None => !argument.ty.is_record(),
            Some(_) => self.is_null_or_literal(argument),
        };
        if !arguments.iter().all(is_harmless) {
            let interferes = self.input(Interval::BOOL);
            self.rule_out_proof(
                interferes,
                format!("the call of `{name}`, which has no body and is handed a pointer,"),
            )?;
        }
        let value = self.result_of(name, if result.is_void() { Interval::BOOL } else { self.range_of(result) });
        self.call_model("__propter_hook_errno_any", Vec::new())?;
        Ok(if result.is_void() { Operand::void() } else { Operand::new(result, value) })
    }

    /// Nothing is known of it, so there is no proof. The run goes on with guesses for all that the call gives and
    /// writes, to find the violations that do not depend on them.
    fn call_unlisted(&mut self, name: &str, result: &Type, arguments: &[Operand]) -> Result<Operand> {
        let what = format!("the library function `{name}`");
        let handed: Vec<&Operand> = arguments.iter().filter(|argument| !self.is_null_or_literal(argument)).collect();
        let is_beyond_reach = |argument: &&Operand| leads_further(argument.ty.pointee().unwrap_or(&argument.ty));
        if library::has_hidden_effects(name) || handed.iter().any(is_beyond_reach) {
            return Ok(self.unmodelled(what, result));
        }
        // As the call's result, this input also keeps a native replay from calling the real function.
        let interferes = self.result_of(name, Interval::BOOL);
        self.rule_out_proof(interferes, what.clone())?;
        self.call_model("__propter_hook_errno_guessed", Vec::new())?;
        let value = self.guess(what, if result.is_void() { Interval::BOOL } else { self.range_of(result) });
        for target in handed.into_iter().filter(|argument| argument.ty.pointee().is_some_and(|ty| !ty.is_const)) {
            self.call_model(library::NOTE_OVERWRITTEN, vec![target.clone()])?;
        }
        Ok(if result.is_void() { Operand::void() } else { Operand::new(result, value) })
    }
}
