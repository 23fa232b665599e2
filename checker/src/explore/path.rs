//! What a run has assumed of its open inputs.

use propter_model::interpreter::Interpreter;
use propter_model::term::{Kind, Term, Var};

/// The path condition: sorted conditions on open inputs, which can all hold together.
#[derive(Clone, Default, PartialEq, Hash)]
pub struct Path(Vec<Term>);

impl Path {
    /// Takes out the conditions that bear on these inputs, directly or through others.
    pub fn extract(&mut self, mut inputs: Vec<Var>) -> Vec<Term> {
        let mut related = Vec::new();
        let mut signature = inputs.iter().fold(0, |all, input| all | input.signature());
        loop {
            let bears = |part: &mut Term| {
                part.signature() & signature != 0 && part.vars().iter().any(|input| inputs.binary_search(input).is_ok())
            };
            let found: Vec<Term> = self.0.extract_if(.., bears).collect();
            if found.is_empty() {
                return related;
            }
            inputs.extend(found.iter().flat_map(|part| part.vars()));
            inputs.sort_unstable();
            signature = found.iter().fold(signature, |all, part| all | part.signature());
            related.extend(found);
        }
    }

    pub fn add(&mut self, conditions: Term) {
        self.0.extend(conditions.conjuncts());
        self.0.sort_unstable();
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Groups conditions so that no two groups have an input in common.
    pub fn independent_parts(conditions: &[Term]) -> impl Iterator<Item = Term> {
        let mut path = Path(conditions.to_vec());
        std::iter::from_fn(move || {
            let first = path.0.pop()?;
            Some(first & Term::all(path.extract(first.vars())))
        })
    }

    /// Gives the inputs that have one value left that value. Tells whether there were any.
    pub fn close_pinned(&mut self, state: &mut Interpreter) -> bool {
        let mut has_closed = false;
        let pinned = |part: &Term| match *part.kind() {
            Kind::Within(term, bounds) => term.as_var().zip(bounds.meet(term.range()).as_point()),
            _ => None,
        };
        while let Some((input, value)) = self.0.iter().find_map(pinned) {
            state.close_input(input, value);
            let related = Term::all(self.extract(vec![input]));
            self.add(related.substitute(|var| (var == input).then(|| value.into())));
            has_closed = true;
        }
        has_closed
    }

    /// Forgets what does not bear on these sorted inputs. Gives their indices and those of its own, sorted.
    pub fn restrict_to(&mut self, inputs: &[Var]) -> Vec<usize> {
        if !self.0.is_empty() {
            self.0 = self.extract(inputs.to_vec());
            super::elimination::eliminate_others(&mut self.0, inputs);
            self.0.sort_unstable();
        }
        let open = inputs.iter().copied().chain(self.0.iter().flat_map(|part| part.vars()));
        let mut indices: Vec<usize> = open.map(Var::index).collect();
        indices.sort_unstable();
        indices.dedup();
        indices
    }
}
