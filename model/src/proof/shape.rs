//! What can be checked of a proof whose system is not known: that its formulas parse, that it refers only to what it
//! has, and that each tree has one step for each of its nodes. That finds damage, and proves nothing.

use super::{Argument, Formula, FormulaId, Label, Proof, Root, SetId, Step, Tableau, Tree};

type Checked<T = ()> = Result<T, String>;

/// All that is known of a node without the system.
#[derive(Clone, Copy)]
enum Shape {
    Finite { events: usize },
    Endless,
}

impl Proof {
    pub fn check_shape(&self) -> Checked {
        let tableau = &self.tableau;
        self.arguments.iter().flat_map(formulas_of).chain(&tableau.formulas).try_for_each(Formula::check_syntax)?;
        let roots: Vec<Shape> = tableau.trees.iter().map(|tree| tableau.root(&tree.root)).collect::<Checked<_>>()?;
        if roots.is_empty() {
            return Err("it has no tree".into());
        }
        for (index, tree) in tableau.trees.iter().enumerate() {
            tableau.check_tree(tree, roots[index], &roots).map_err(|flaw| format!("tree {index}: {flaw}"))?;
        }
        Ok(())
    }
}

fn formulas_of(argument: &Argument) -> Vec<&Formula> {
    match argument {
        Argument::Invariant { invariant, excludes } => vec![invariant, excludes],
        Argument::Ranges(_) => Vec::new(),
        Argument::Laws(laws) => {
            laws.sums.iter().map(|sum| &sum.0).chain(laws.facts.iter().map(|fact| &fact.1)).collect()
        }
        Argument::Reduction(anchors) => anchors.iter().map(|anchor| &anchor.invariant).collect(),
        Argument::Elements(lemmas) => lemmas.iter().collect(),
        Argument::Pieces(divisions) => {
            let pieces = divisions.iter().flat_map(|division| &division.pieces);
            pieces.flat_map(|(guard, values)| values.iter().chain([guard])).collect()
        }
    }
}

fn all_below(count: usize, noun: &str, indices: &[usize]) -> Checked {
    indices.iter().find(|&&index| index >= count).map_or(Ok(()), |index| Err(format!("there is no {noun} {index}")))
}

impl Tableau {
    fn has_formulas(&self, formulas: &[FormulaId]) -> Checked {
        all_below(self.formulas.len(), "formula", formulas)
    }

    fn has_sets(&self, sets: &[SetId]) -> Checked {
        all_below(self.sets.len(), "set", sets)
    }

    fn has_labels(&self, labels: &[Label]) -> Checked {
        labels
            .iter()
            .try_for_each(|&Label(set, formula)| self.has_sets(set.as_slice()).and(self.has_formulas(&[formula])))
    }

    fn root(&self, root: &Root) -> Checked<Shape> {
        match root {
            Root::Finite { events, links, conflicts } => {
                self.has_labels(events)?;
                for &(source, target, label) in links {
                    all_below(events.len(), "event", &[source, target]).and(self.has_formulas(&[label]))?;
                }
                conflicts.iter().try_for_each(|&(a, b)| all_below(events.len(), "event", &[a, b]))?;
                Ok(Shape::Finite { events: events.len() })
            }
            Root::Endless { recurring, always, ceased } => {
                self.has_labels(recurring).and(self.has_formulas(&[*always])).and(self.has_sets(ceased))?;
                Ok(Shape::Endless)
            }
        }
    }

    fn check_tree(&self, tree: &Tree, root: Shape, roots: &[Shape]) -> Checked {
        let mut open = vec![root];
        for step in &tree.steps {
            match (open.pop().ok_or("it has a step too many")?, step) {
                (node, Step::Covered { by, images }) => {
                    all_below(roots.len(), "tree", &[*by])?;
                    check_covering(node, roots[*by], images)?;
                }
                (Shape::Finite { events }, Step::LastNecessaryEvent { before, after, needed }) => {
                    all_below(events, "event", &[*before, *after]).and(self.has_formulas(&[*needed]))?;
                    open.push(Shape::Finite { events: events + 1 });
                }
                (Shape::Endless, Step::CycleToStem) => open.push(Shape::Finite { events: 2 }),
                (node @ Shape::Finite { events }, _) => open.extend(vec![node; self.finite_cases(step, events)?]),
                (Shape::Endless, _) => open.extend(vec![Shape::Endless; self.endless_cases(step)?]),
            }
        }
        if open.is_empty() { Ok(()) } else { Err("it leaves a case open".into()) }
    }

    /// How many cases the step makes of a finite trace with so many events.
    fn finite_cases(&self, step: &Step, events: usize) -> Checked<usize> {
        let (mentioned, cases) = match *step {
            Step::Contradiction(event) | Step::Symmetry(event) => (vec![event], 0),
            Step::OrderSplit(a, b) | Step::ConflictSplit(a, b) => (vec![a, b], 2),
            Step::EventRestriction { event, source, target } => (vec![event, source, target], 1),
            Step::Instantiate { event, transitions } => (vec![event], self.size_of(transitions)?),
            Step::EventSplit { event, ref predicates } => {
                self.has_formulas(predicates)?;
                (vec![event], predicates.len() + 1)
            }
            _ => return Err("a step is no rule for a finite trace".into()),
        };
        all_below(events, "event", &mentioned).map(|()| cases)
    }

    /// How many cases the step makes of an infinite trace.
    fn endless_cases(&self, step: &Step) -> Checked<usize> {
        match *step {
            Step::Fairness => Ok(1),
            Step::Ranking(formula) => self.has_formulas(&[formula]).map(|()| 1),
            Step::InvarianceSplit(formula) | Step::LatchSplit(formula) | Step::PhaseSplit { function: formula, .. } => {
                self.has_formulas(&[formula]).map(|()| 2)
            }
            Step::CeaseSplit(set) => self.has_sets(&[set]).map(|()| 2),
            Step::InstantiateCycle(set) => self.size_of(set),
            Step::NecessaryCycleEvent(ref cases) => {
                cases.iter().try_for_each(|(scope, ceasing)| self.has_sets(&[*scope]).and(self.has_sets(ceasing)))?;
                Ok(cases.len())
            }
            _ => Err("a step is no rule for an infinite trace".into()),
        }
    }

    fn size_of(&self, set: SetId) -> Checked<usize> {
        self.has_sets(&[set]).map(|()| self.sets[set].len())
    }
}

fn check_covering(node: Shape, root: Shape, images: &[usize]) -> Checked {
    match (node, root) {
        (Shape::Finite { events }, Shape::Finite { events: wanted }) if images.len() == wanted => {
            all_below(events, "event", images)
        }
        (Shape::Endless, Shape::Endless) if images.is_empty() => Ok(()),
        _ => Err("the images of a covering do not fit its root".into()),
    }
}
