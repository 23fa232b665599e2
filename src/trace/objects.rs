//! Names the interpreter's objects so that a native run can find its own.

use std::collections::HashMap;

use propter_model::program::{Global, Program};
use propter_model::scalar::split_address;
use propter_model::source::Span;
use propter_runtime::replay::is_library_variable;
use propter_runtime::trace::{Identity, Object, Place, Value};

pub struct Objects<'p> {
    program: &'p Program,
    pub files: Vec<String>,
    pub list: Vec<Object>,
    file_indices: HashMap<u32, usize>,
    indices: HashMap<Identity, usize>,
    /// The index of each object, by the interpreter's number for it.
    known: HashMap<usize, usize>,
    /// By object and offset, the position among its contents.
    given: HashMap<(usize, i64), usize>,
}

impl<'p> Objects<'p> {
    pub fn new(program: &'p Program) -> Self {
        Objects {
            program,
            files: Vec::new(),
            list: Vec::new(),
            file_indices: HashMap::new(),
            indices: HashMap::new(),
            known: HashMap::new(),
            given: HashMap::new(),
        }
    }

    pub fn place(&mut self, span: Span) -> Place {
        let file = *self.file_indices.entry(span.file).or_insert_with(|| {
            self.files.push(self.program.files.locate(span).file);
            self.files.len() - 1
        });
        Place { file, line: span.line }
    }

    pub fn index_of(&mut self, identity: Identity) -> usize {
        *self.indices.entry(identity).or_insert_with_key(|identity| {
            self.list.push(Object { identity: identity.clone(), contents: Vec::new() });
            self.list.len() - 1
        })
    }

    pub fn add(&mut self, address: i128, identity: Identity) -> usize {
        let index = self.index_of(identity);
        self.known.insert(split_address(address).0, index);
        index
    }

    pub fn add_thread_local(&mut self, copy: i128, original: i128, thread: u32) -> Option<usize> {
        let (name, at) = self.variable(split_address(original).0)?;
        Some(self.add(copy, Identity::ThreadLocal { name, at, thread }))
    }

    fn variable(&mut self, number: usize) -> Option<(String, Place)> {
        let Global::Static(variable) = self.program.global(number)? else { return None };
        let declared = variable.declared.filter(|&span| self.program.files.is_users(span))?;
        Some((variable.shape.name.clone(), self.place(declared)))
    }

    /// A native run makes each of those that it knows when it starts, as the first block of a maker with its name.
    fn library_variable(&self, number: usize) -> Option<Identity> {
        let Global::Static(variable) = self.program.global(number)? else { return None };
        let function = variable.shape.name.clone();
        is_library_variable(&function).then_some(Identity::Block { thread: 1, function, number: 1 })
    }

    /// The object and the offset. The library's other objects and literals have no name.
    pub fn find(&mut self, address: i128) -> Option<(usize, i64)> {
        let (number, offset) = split_address(address);
        if !self.known.contains_key(&number) {
            let identity = self.variable(number).map(|(name, at)| Identity::Static { name, at });
            self.add(address, identity.or_else(|| self.library_variable(number))?);
        }
        Some((self.known[&number], offset as i64))
    }

    /// A native run sets an object once, so of a variable in a loop the first value that is not zero counts.
    pub fn give(&mut self, object: usize, value: Value) {
        let contents = &mut self.list[object].contents;
        let position = *self.given.entry((object, value.offset)).or_insert(contents.len());
        match contents.get_mut(position) {
            Some(earlier) if earlier.value == 0 => *earlier = value,
            Some(_) => {}
            None => contents.push(value),
        }
    }

    /// Gives a text from outside the number that the program has read from it. If the program knows where that ends,
    /// what it has found from there on stays behind it.
    pub fn spell(&mut self, object: usize, spelling: &Spelling) {
        let Spelling { length, is_negative, magnitude, overflows } = *spelling;
        let (sign, digits) = (if is_negative { "-" } else { "" }, magnitude + i128::from(overflows));
        let number = format!("{sign}{digits:0width$}", width = (length as usize).saturating_sub(sign.len()));
        let shift = number.len() as i64 - length as i64;
        let contents = std::mem::take(&mut self.list[object].contents);
        let rest = contents.into_iter().filter(|value| length > 0 && value.offset >= length as i64);
        let characters = (0..).zip(number.bytes()).map(|(offset, byte)| Value { offset, size: 1, value: byte.into() });
        self.list[object].contents =
            characters.chain(rest.map(|it| Value { offset: it.offset + shift, ..it })).collect();
    }
}

/// The arguments of a call of [`propter_runtime::library::NOTE_NUMBER`].
#[derive(Clone, Copy)]
pub struct Spelling {
    pub length: i128,
    pub is_negative: bool,
    pub magnitude: i128,
    pub overflows: bool,
}
