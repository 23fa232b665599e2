//! From the spans of a program to the places in its input files that a validator knows.

use std::collections::HashMap;
use std::path::PathBuf;

use propter_frontend::{Site, Sites, read_again};
use propter_model::library::{Role, functions_with};
use propter_model::program::{Function, Instruction, Origin, Program};
use propter_model::source::{Location, Span, name_of};
use propter_model::term::Var;

use propter_report::result::evidence::Place;

/// None lies in a header.
pub struct Places<'p> {
    program: &'p Program,
    files: Vec<(String, Sites)>,
    /// For each file of the program, its index among the input files, if it is one of them.
    indices: HashMap<u32, Option<usize>>,
    calls: HashMap<(*const Function, Var), Option<Place>>,
}

fn at(file: usize, Site { line, column }: Site) -> Place {
    Place { file, line, column: Some(column) }
}

impl<'p> Places<'p> {
    pub fn new(program: &'p Program, files: &[PathBuf]) -> Self {
        let read = |path: &PathBuf| (name_of(path), Sites::of(&read_again(path).unwrap_or_default()));
        Places { program, files: files.iter().map(read).collect(), indices: HashMap::new(), calls: HashMap::new() }
    }

    fn index(files: &[(String, Sites)], name: &str) -> Option<usize> {
        files.iter().position(|file| file.0.trim_start_matches("./") == name.trim_start_matches("./"))
    }

    fn line(&mut self, span: Span) -> Option<Place> {
        let find = || Self::index(&self.files, &self.program.files.locate(span).file);
        Some(Place { file: (*self.indices.entry(span.file).or_insert_with(find))?, line: span.line, column: None })
    }

    /// The statement that starts there, and whether it is a loop.
    pub fn statement(&mut self, span: Span) -> Option<(Place, bool)> {
        let file = self.line(span)?.file;
        self.files[file].1.statement(span.line, span.column).map(|(site, is_loop)| (at(file, site), is_loop))
    }

    /// The statement that starts there, or else the line.
    pub fn located(&self, location: &Location) -> Option<Place> {
        let file = Self::index(&self.files, &location.file)?;
        let statement = self.files[file].1.statement(location.line, location.column);
        Some(statement.map_or(Place { file, line: location.line, column: None }, |(site, _)| at(file, site)))
    }

    /// The closing parenthesis of the call that creates a thread, or else the line.
    pub fn creation(&mut self, span: Span) -> Option<Place> {
        let line = self.line(span)?;
        let creators: Vec<_> = functions_with(Role::CreatesThread).collect();
        Some(if let [only] = self.files[line.file].1.calls(span.line, &creators)[..] {
            at(line.file, only)
        } else {
            line
        })
    }

    pub fn assigned(&self, end: Place) -> Option<&str> {
        self.files[end.file].1.assigned(Site { line: end.line, column: end.column? })
    }

    /// The closing parenthesis of the call of `callee` that gives an input. There is none if a macro hides a call.
    pub fn input(&mut self, function: &Function, register: Var, callee: &str, span: Span) -> Option<Place> {
        let file = self.line(span)?.file;
        let is_of_callee = |var: Var| {
            function
                .origins
                .iter()
                .any(|(own, origin)| *own == var && matches!(origin, Origin::Result(name) if name == callee))
        };
        *self.calls.entry((function, register)).or_insert_with(|| {
            let instructions = function.blocks.iter().flat_map(|block| &block.instructions);
            let on_line = instructions.filter(|(_, own)| (own.file, own.line) == (span.file, span.line));
            let mut inputs: Vec<_> = (on_line)
                .filter_map(|(instruction, own)| match *instruction {
                    Instruction::Input(var, _) if is_of_callee(var) => Some((own.column, var.index())),
                    _ => None,
                })
                .collect();
            // Within a statement, registers are numbered from left to right.
            inputs.sort_unstable();
            let calls = self.files[file].1.calls(span.line, &[callee]);
            let rank = inputs.iter().position(|input| input.1 == register.index())?;
            (calls.len() == inputs.len()).then(|| at(file, calls[rank]))
        })
    }
}
