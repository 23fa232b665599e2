//! What one lowering makes and refers to throughout. It is all freed together, since types refer to each other in
//! cycles, which counting references would never free.

use typed_arena::Arena;

use crate::syntax::Unit;
use crate::types::Record;

#[derive(Default)]
pub struct Storage {
    pub records: Arena<Record>,
    /// The monitor of a user's violation trace.
    pub units: Arena<Unit>,
    texts: Arena<String>,
}

impl Storage {
    pub fn keep(&self, text: String) -> &str {
        self.texts.alloc(text)
    }
}
