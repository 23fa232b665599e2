//! When each thing was learnt, so that a search can keep to what was known as it began.

/// Counts how often something has been learnt.
pub type Generation = u32;

/// The generation from which on something has been so.
#[derive(Clone, Copy, Default)]
pub struct Since(Option<Generation>);

impl Since {
    pub fn is_set(self) -> bool {
        self.0.is_some()
    }

    /// Tells whether it has not been so before.
    pub fn start(&mut self, generation: &mut Generation) -> bool {
        let is_new = self.0.is_none();
        if is_new {
            *generation += 1;
            self.0 = Some(*generation);
        }
        is_new
    }

    #[inline]
    pub fn is_so(self, view: View) -> bool {
        self.0.is_some_and(|since| view.frozen_at().is_none_or(|generation| since <= generation))
    }
}

/// Who asks what is visible.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// A random run, which keeps no trail. It switches threads before tracked memory too.
    Sampling,
    /// A search that began in this generation. Its turns must stay the same, so that it can take them again.
    Search(Generation),
}

impl View {
    fn frozen_at(self) -> Option<Generation> {
        if let View::Search(generation) = self { Some(generation) } else { None }
    }
}
