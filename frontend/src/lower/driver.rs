//! The code that `--entry`, `--parallel` and `--args` stand for. It is written as C, so that a native run can have the same.
//!
//! Each piece has the place of the function that it calls, which is where reports show its steps. For `--parallel get`:
//!
//! ```c
//! void __propter_call_1(void) { int key = any(); get(key); }
//! void *parallel_caller(void *unused) { while (any()) __propter_call_1(); return 0; }
//! void __propter_start_threads(void) { while (any()) pthread_create(.., parallel_caller, 0); pthread_exit(0); }
//! ```

use std::os::unix::ffi::OsStrExt;

use propter_model::property::Property;
use propter_model::source::{Span, path_named};

use super::symbols::{Binding, Definition, Scope, SymbolId};
use super::{Lowerer, Result};
use crate::Error;
use crate::syntax::compiler::quoted;
use crate::syntax::decode::{latin_1, os_string_of};
use crate::syntax::{Unit, escaped};
use crate::types::{Kind, Type};

/// Natively, this function takes the place of `main`.
pub const NATIVE_START: &str = "__propter_start";
pub const CALL_OF_ENTRY: &str = "__propter_call_0";
pub const START_THREADS: &str = "__propter_start_threads";
/// The name that a program has under `--args`.
const PROGRAM_NAME: &str = "a.out";
/// Starts the names of functions that give any value. The program may have its own bodies for the usual ones.
const ANY: &str = "__VERIFIER_nondet_driver_";

#[derive(Default)]
pub struct Start {
    /// `main`, or what takes its place. There is none if the threads start at once.
    pub entry: Option<Called>,
    pub parallel: Vec<Called>,
}

#[derive(Clone)]
pub struct Called {
    pub symbol: SymbolId,
    /// As its own file knows it.
    name: String,
    pub span: Span,
}

/// C that belongs at the end of one of the user's files, where it sees what is `static` there.
pub struct Addition {
    pub unit: usize,
    pub text: String,
}

#[derive(Default)]
pub struct NativeChanges {
    pub additions: Vec<Addition>,
    /// The `static` functions that stubs replace.
    pub replaced: Vec<String>,
}

impl Lowerer {
    /// Finds the functions that the options name.
    pub(super) fn find_start(&mut self) -> Result<()> {
        let harness = self.harness;
        let main = self.externals.get("main").and_then(|&main| self.called(main, "main"));
        let entry = harness.entry.as_ref().map(|name| self.function_named(name, "--entry")).transpose()?.or(main);
        if entry.is_none() && harness.parallel.is_empty() {
            return Err(self.usage("there is no function `main`; for a library, use --entry or --parallel"));
        }
        let parallel = harness.parallel.iter().map(|name| self.function_named(name, "--parallel"));
        self.start = Start { parallel: parallel.collect::<Result<_>>()?, entry };
        let takes_arguments = self.start.entry.as_ref().is_some_and(|entry| self.is_like_main(entry));
        if harness.arguments.is_some() && !takes_arguments {
            return Err(self.usage("--args needs `main`, or an entry that takes an `int` and a `char **`"));
        }
        Ok(())
    }

    fn usage(&self, cause: &str) -> Error {
        let names: Vec<_> = self.units.iter().map(|(unit, _)| unit.name.as_str()).collect();
        Error::Invalid(format!("{}: {cause}", names.join(", ")))
    }

    fn called(&self, symbol: SymbolId, name: &str) -> Option<Called> {
        let Definition::Function(definition) = self.symbols[symbol].definition else { return None };
        let (unit, scope) = &self.units[self.symbols[symbol].unit];
        // An alias may be unknown to the file with the definition.
        let name = if scope.names.contains_key(name) { name } else { &self.symbols[symbol].name };
        Some(Called { symbol, name: name.into(), span: unit.span(definition.span.start) })
    }

    /// The external function of that name, or else the only `static` one.
    fn function_named(&self, shown: &str, option: &str) -> Result<Called> {
        let name = escaped(shown);
        if let Some(external) = self.externals.get(&*name).and_then(|&symbol| self.called(symbol, &name)) {
            return Ok(external);
        }
        let own = self.units.iter().filter_map(|(_, scope)| match scope.names.get(&*name)? {
            Binding::Symbol(symbol, _) => self.called(*symbol, &name),
            _ => None,
        });
        match &own.collect::<Vec<_>>()[..] {
            [] => Err(self.usage(&format!("{option}: no file defines a function `{shown}`"))),
            [only] => Ok(only.clone()),
            _ => Err(self.usage(&format!("{option}: several files have a `static` function `{shown}`"))),
        }
    }

    fn parameters_of(&self, called: &Called) -> &[Type] {
        let signature = self.symbols[called.symbol].ty.signature();
        signature.and_then(|signature| signature.parameters.as_deref()).unwrap_or_default()
    }

    /// Whether the entry gets the command line.
    pub(super) fn is_like_main(&self, entry: &Called) -> bool {
        let is_character = |ty: &Type| ty.is_integer() && self.model.fixed_size(ty) == Some(1);
        let is_list = |ty: &Type| ty.pointee().and_then(Type::pointee).is_some_and(is_character);
        entry.name == "main"
            || matches!(self.parameters_of(entry), [count, list] if count.is_integer() && is_list(list))
    }

    /// The bytes of each word of the command line that `--args` gives, the program's name too.
    pub(super) fn command_line(&self) -> Option<Vec<Vec<u8>>> {
        let words = [PROGRAM_NAME].into_iter().chain(self.harness.arguments.as_ref()?.iter().map(String::as_str));
        Some(words.map(|word| os_string_of(word).as_bytes().to_vec()).collect())
    }

    /// Adds the driver's functions to the program.
    pub(super) fn add_driver(&mut self) -> Result<()> {
        if let Some(words) = &self.harness.arguments {
            let words = [PROGRAM_NAME].into_iter().chain(words.iter().map(String::as_str));
            let line = shlex::try_join(words).map_err(|_| self.usage("--args: a word has a zero byte"))?;
            self.assumptions.insert(format!("the command line is `{}` (--args)", latin_1(&line)));
        }
        for Addition { unit, text } in self.driver()? {
            let scope = Scope { names: self.units[unit].1.names.clone(), ..Scope::default() };
            let unit = &*self.storage.units.alloc(Unit::generated(&text, &mut self.files)?);
            self.add_unit_in(unit, scope)?;
        }
        Ok(())
    }

    pub(super) fn native_changes(&mut self) -> Result<NativeChanges> {
        let mut additions = self.driver()?;
        additions.push(self.native_start());
        Ok(NativeChanges { additions, replaced: std::mem::take(&mut self.links.replaced_statics) })
    }

    fn driver(&mut self) -> Result<Vec<Addition>> {
        let mut additions = Vec::new();
        if let Some(entry) = self.start.entry.clone().filter(|entry| !self.is_like_main(entry)) {
            additions.push(self.call_with_any_values(CALL_OF_ENTRY, &entry)?);
        }
        for (number, called) in (1..).zip(self.start.parallel.clone()) {
            additions.push(self.call_with_any_values(&format!("__propter_call_{number}"), &called)?);
        }
        additions.extend(self.threads());
        Ok(additions)
    }

    fn at(&self, called: &Called, code: &str) -> Addition {
        let place = self.files.locate(called.span);
        let text = format!("\n# {} {}\n{code}\n", place.line, quoted(&path_named(&place.file)));
        Addition { unit: self.symbols[called.symbol].unit, text }
    }

    /// Defines a function of this name that makes one call.
    fn call_with_any_values(&mut self, name: &str, called: &Called) -> Result<Addition> {
        let (mut code, mut arguments) = (String::new(), Vec::new());
        let (place, shown) = (self.files.locate(called.span), crate::syntax::display_name(&called.name));
        for (number, parameter) in (1..).zip(self.parameters_of(called).to_vec()) {
            let Some(ty) = self.spelled(&parameter) else {
                return Err(Error::Invalid(format!(
                    "{place}: parameter {number} of `{shown}` is neither a number nor a pointer to data; write a \
                     function that calls `{shown}`, and name that"
                )));
            };
            let any = format!("{ANY}{}", ty.replace(" *", "_pointer").replace(' ', "_"));
            code += &format!("{ty} {any}(void); {ty} __{number} = {any}(); ");
            if parameter.pointee().is_some() {
                code += &format!("void __propter_assume(int); __propter_assume(__{number} != 0); ");
                self.assumptions.insert(format!("`{shown}` is not handed a null pointer"));
            }
            arguments.push(format!("__{number}"));
        }
        Ok(self.at(called, &format!("void {name}(void) {{ {code}{}({}); }}", called.name, arguments.join(", "))))
    }

    /// A type that has the same values, and that needs no declaration.
    fn spelled(&self, ty: &Type) -> Option<String> {
        Some(match (&ty.kind, self.model.fixed_size(ty)?) {
            (Kind::Integer { .. }, _) if self.range_of(ty).high == 1 => "_Bool".into(),
            (Kind::Integer { signed, .. }, bytes) => {
                let base = ["char", "short", "int", "long long"][bytes.ilog2() as usize];
                format!("{}signed {base}", if *signed { "" } else { "un" })
            }
            (Kind::Float { bytes }, _) => if *bytes == 4 { "float" } else { "double" }.into(),
            (Kind::Pointer(pointee), _) if pointee.signature().is_none() => "void *".into(),
            _ => return None,
        })
    }

    /// The functions that start the threads, and that each of those runs.
    fn threads(&mut self) -> Option<Addition> {
        let (first, count) = (self.start.parallel.first()?.clone(), self.start.parallel.len());
        // Endless calling would violate `termination` whatever the functions do.
        let is_finite = self.checks(&[Property::Termination]);
        if is_finite {
            self.assumptions.insert("finitely many threads each make finitely many calls (--parallel)".into());
        }
        let repeat = match is_finite {
            true => format!("long long {ANY}count(void), __left = {ANY}count(); for (; __left > 0; __left--)"),
            false => format!("_Bool {ANY}more(void); while ({ANY}more())"),
        };
        let each = |text: &dyn Fn(usize) -> String| (1..=count).map(text).collect::<String>();
        let prototypes = each(&|number| format!("void __propter_call_{number}(void); "));
        let choice = each(&|number| match number == count {
            true => format!("__propter_call_{number}();"),
            false => format!("if ({ANY}choice()) __propter_call_{number}(); else "),
        });
        // The labels give the library's functions names that cannot clash with the file's own declarations of them.
        let code = format!(
            "{prototypes}_Bool {ANY}choice(void); \
             int __propter_create(unsigned long *, void *, void *(*)(void *), void *) __asm__(\"pthread_create\"); \
             void __propter_leave(void *) __asm__(\"pthread_exit\"); \
             void *__parallel(void *__unused) {{ {repeat} {{ {choice} }} return 0; }} \
             void {START_THREADS}(void) {{ unsigned long __thread_handle; \
             {repeat} __propter_create(&__thread_handle, 0, __parallel, 0); __propter_leave(0); }}"
        );
        Some(self.at(&first, &code))
    }

    /// Does what the function that lowering makes up for the first thread does.
    fn native_start(&self) -> Addition {
        let mut code = String::new();
        if let Some(words) = self.command_line() {
            let bytes = |word: &Vec<u8>| word.iter().map(|byte| format!("{byte}, ")).collect::<String>();
            let texts: String = words.iter().map(|word| format!("(char[]){{{}0}}, ", bytes(word))).collect();
            code += &format!("char *__words[] = {{{texts}0}}; __count = {}; __list = __words; ", words.len());
        }
        match &self.start.entry {
            Some(entry) if self.is_like_main(entry) => {
                let arguments = &["__count", "__list", "__environment"][..self.parameters_of(entry).len().min(3)];
                code += &format!("{}({}); ", entry.name, arguments.join(", "));
            }
            Some(_) => code += &format!("{CALL_OF_ENTRY}(); "),
            None => {}
        }
        if !self.start.parallel.is_empty() {
            code += &format!("void {START_THREADS}(void); {START_THREADS}(); ");
        }
        // The words must outlive the exit handlers.
        let code = format!(
            "void __propter_exit_natively(int) __asm__(\"exit\"); \
             int {NATIVE_START}(int __count, void *__list, void *__environment) {{ {code}__propter_exit_natively(0); }}"
        );
        self.at(self.first_called(), &code)
    }

    /// The entry, or else one of the functions that the threads call.
    pub(super) fn first_called(&self) -> &Called {
        self.start.entry.iter().chain(&self.start.parallel).next().expect("a program without either is refused")
    }

    /// The function whose return ends the program, if there is one.
    pub(super) fn final_function(&self) -> Option<SymbolId> {
        self.start.entry.as_ref().filter(|_| self.start.parallel.is_empty()).map(|entry| entry.symbol)
    }
}
