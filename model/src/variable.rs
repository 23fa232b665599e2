//! How objects divide into the shared locations that `race` has obligations for.

use std::sync::Arc;

use crate::obligation::Obligation;
use crate::program::{Program, Static};
use crate::shape::{Layout, Shape};
use crate::source::Span;

/// A variable, or all blocks of one allocation site. Each of its members is a [`Obligation::Location`].
pub struct Variable {
    pub declared: Span,
    pub name: String,
    pub layout: Arc<Layout>,
}

impl Variable {
    /// The hidden state of a library function is one location, since its members mean nothing to the user.
    pub fn of_static(program: &Program, definition: &Static) -> Variable {
        let variable = Variable::on_stack(&definition.shape, definition.declared.unwrap_or_default());
        let is_hidden = definition.declared.is_some_and(|declared| !program.files.is_users(declared));
        if is_hidden { Variable { layout: Arc::new(Layout::Bytes), ..variable } } else { variable }
    }

    pub fn on_stack(shape: &Shape, declared: Span) -> Variable {
        Variable { declared, name: shape.name.clone(), layout: shape.layout.clone() }
    }

    /// `site` is what [`Program::allocation_site`] gives.
    pub fn on_heap(program: &Program, site: Span) -> Variable {
        let block_type = program.block_types.get(&(site.file, site.line));
        let name = block_type.and_then(|ty| ty.name.clone()).unwrap_or_else(|| "block".into());
        let layout = match block_type {
            Some(ty) if ty.layout.has_open_end() => ty.layout.clone(),
            Some(ty) => Arc::new(Layout::Array { stride: ty.size, element: ty.layout.clone() }),
            None => Arc::new(Layout::Bytes),
        };
        Variable { declared: site, name, layout }
    }

    /// `path` is a chain of members, such as `.queue.count`.
    pub fn member(&self, path: &str) -> Obligation {
        Obligation::Location { declared: self.declared, name: format!("{}{path}", self.name) }
    }

    pub fn member_at(&self, offset: i128) -> Obligation {
        self.member(&self.layout.path_at(offset))
    }
}
