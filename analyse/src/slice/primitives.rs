//! The locks, condition variables, semaphores and barriers that a slice can keep, with the library's own models.
//!
//! Such an object needs one address, and all that may change its state must be a call that is sure to be about it. Objects
//! that one call uses together form a *family*, which is kept whole or not at all.

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use propter_model::program::{Exit, Function, Instruction, Program};
use propter_model::term::Term;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::inventory::{Address, Inventory, Writers};
use super::values::has_address;
use crate::Table;
use crate::body::{Action, Body, base_of};
use crate::departures::has_robust_mutexes;
use crate::instances::Site;
use crate::offsets::{Extent, Offsets};

/// What a parameter is.
#[derive(Clone, Copy)]
enum Kind {
    Object,
    /// An object, or null.
    Attributes,
    /// Attributes that matter only to `misuse`.
    Unused,
    Number,
    Deadline,
}

const SIGNATURES: [(&[Kind], &str); 10] = {
    use Kind::*;
    [
        (
            &[Object],
            "pthread_mutex_lock pthread_mutex_trylock pthread_mutex_unlock pthread_mutex_destroy pthread_mutexattr_init \
             pthread_spin_lock pthread_spin_trylock pthread_spin_unlock pthread_spin_destroy pthread_rwlock_rdlock \
             pthread_rwlock_wrlock pthread_rwlock_tryrdlock pthread_rwlock_trywrlock pthread_rwlock_unlock \
             pthread_rwlock_destroy pthread_cond_signal pthread_cond_broadcast pthread_cond_destroy sem_wait sem_trywait \
             sem_post sem_destroy pthread_barrier_wait pthread_barrier_destroy",
        ),
        (&[Object, Attributes], "pthread_mutex_init pthread_rwlock_init"),
        (&[Object, Unused], "pthread_cond_init"),
        (&[Object, Number], "pthread_spin_init pthread_mutexattr_settype mtx_init"),
        (
            &[Object, Deadline],
            "pthread_mutex_timedlock pthread_rwlock_timedrdlock pthread_rwlock_timedwrlock sem_timedwait",
        ),
        (&[Object, Object], "pthread_cond_wait"),
        (&[Object, Object, Deadline], "pthread_cond_timedwait"),
        (&[Object, Object, Number, Deadline], "pthread_cond_clockwait"),
        (&[Object, Number, Number], "sem_init"),
        (&[Object, Unused, Number], "pthread_barrier_init"),
    ]
};
/// These order threads without being held.
const WAITS: [&str; 4] = ["sem_wait", "sem_trywait", "sem_timedwait", "pthread_barrier_wait"];

#[derive(Clone, Copy)]
pub enum Argument {
    /// An index into [`Primitives::objects`].
    Object(usize),
    Null,
    Number(Term),
    Deadline,
}

pub enum Deed {
    /// The model's address, and its arguments.
    Call(i128, Vec<Argument>),
    /// An initialiser or an assignment gives a mutex this kind.
    SetKind(i128),
}

pub struct Use {
    pub object: usize,
    pub deed: Deed,
    pub is_wait: bool,
}

#[derive(Default)]
pub struct Primitives {
    pub objects: Table<Address>,
    /// For each object, the number of its family, unless that cannot be kept.
    pub families: Vec<Option<usize>>,
    pub uses: IndexMap<Site, Use, FxBuildHasher>,
}

impl Primitives {
    pub fn of(inventory: &Inventory) -> Primitives {
        let mut this = Primitives::default();
        // The models have no robust mutexes.
        if has_robust_mutexes(inventory.instances.program) {
            return this;
        }
        let (mut reached, mut next, mut others) = (Table::from_iter([0]), 0, Writers::default());
        while let Some(&instance) = reached.get_index(next) {
            for site in inventory.sites(instance) {
                if let Some(own) = this.use_at(inventory, site) {
                    this.uses.insert(site, own);
                    continue;
                }
                reached.extend(inventory.instances.callees(site));
                let (pointer, length) = match *inventory.action(site) {
                    Action::Touch { address: at, is_change: true } => (at, Some(1)),
                    Action::Acquire { lock, .. } | Action::Release { lock, .. } | Action::Renew { lock, .. } => {
                        (lock, Some(1))
                    }
                    Action::Reset { object, .. } if !is_declaration(inventory, site, object) => (object, None),
                    _ => continue,
                };
                others.add(inventory.results.pointers.extents(instance, pointer, length), site);
            }
            next += 1;
        }
        this.form_families(&others);
        this
    }

    fn form_families(&mut self, others: &Writers) {
        let mut families = UnionFind::new(self.objects.len());
        for own in self.uses.values() {
            let Deed::Call(_, arguments) = &own.deed else { continue };
            for argument in arguments {
                if let Argument::Object(other) = *argument {
                    families.union(own.object, other);
                }
            }
        }
        let families = families.into_labeling();
        let is_changed = |&(object, offset): &Address| {
            others.of(object, Extent { start: Offsets::exactly(offset.into()), bytes: 1 }).next().is_some()
        };
        let lost: FxHashSet<usize> =
            self.objects.iter().zip(&families).filter(|own| is_changed(own.0)).map(|own| *own.1).collect();
        self.families = families.into_iter().map(|own| Some(own).filter(|own| !lost.contains(own))).collect();
    }

    fn use_at(&mut self, inventory: &Inventory, site: Site) -> Option<Use> {
        let mut object = |pointer| Some(self.objects.insert_full(inventory.address(site.instance, pointer)?).0);
        if let Action::Renew { lock, kind: Some(kind) } = *inventory.action(site) {
            return Some(Use { deed: Deed::SetKind(kind.as_constant()?), object: object(lock)?, is_wait: false });
        }
        let (callee, given) = inventory.model_called(site)?;
        let (name, body) = (inventory.body(callee).name(), inventory.body(site.instance));
        let kinds = SIGNATURES.iter().find(|own| own.1.split_whitespace().any(|listed| listed == name))?.0;
        let model = inventory.action(site).addresses()[0]?.as_constant()?;
        if kinds.len() != given.len() || !is_self_contained(inventory.instances.program, model) {
            return None;
        }
        let argument = |(kind, &term): (&Kind, &Term)| match kind {
            Kind::Attributes if term.is_false() => Some(Argument::Null),
            Kind::Attributes if term.as_constant().is_none() && !is_allocated_in(body, term) => None,
            Kind::Object | Kind::Attributes => object(term).map(Argument::Object),
            Kind::Unused => Some(Argument::Null),
            Kind::Number => Some(Argument::Number(term)),
            Kind::Deadline => Some(Argument::Deadline),
        };
        let arguments: Vec<Argument> = kinds.iter().zip(given).map(argument).collect::<Option<_>>()?;
        let Argument::Object(object) = arguments[0] else { unreachable!("each signature starts with its object") };
        Some(Use { object, deed: Deed::Call(model, arguments), is_wait: WAITS.contains(&name) })
    }
}

/// Whether the pointer leads into an object that the same function allocates.
fn is_allocated_in(body: &Body, pointer: Term) -> bool {
    matches!(base_of(pointer).and_then(|base| body.definition(base)), Some(Action::Allocate { .. }))
}

/// Whether the reset comes once, and before every use of its object. It then finds the state that it would leave.
fn is_declaration(inventory: &Inventory, site: Site, object: Term) -> bool {
    let body = inventory.body(site.instance);
    let Some(base) = base_of(object).filter(|_| is_allocated_in(body, object)) else { return false };
    let block = body.operations[site.operation].block;
    let mut uses =
        body.operations.iter().enumerate().filter(|own| own.1.action.operands().iter().any(|term| term.mentions(base)));
    let hands_on = |from: usize| body.edges(from).iter().flat_map(|edge| &edge.moves).any(|own| own.1.mentions(base));
    inventory.instances.runs_once(site)
        && uses.all(|(index, own)| index >= site.operation && body.dominates(block, own.block))
        && (0..body.blocks.len()).all(|from| body.dominates(block, from) || !hands_on(from))
}

/// The blocks that a call may get to. Lowering leaves those of features that are switched off.
pub fn live_blocks(function: &Function) -> Table<usize> {
    let (mut blocks, mut next) = (Table::from_iter([0]), 0);
    while let Some(&block) = blocks.get_index(next) {
        blocks.extend(function.blocks[block].exit.0.successors());
        next += 1;
    }
    blocks
}

/// Whether the model uses nothing but its arguments and `errno`. With signals or cancellation, it has state that other
/// models change, and which a slice would not keep.
fn is_self_contained(program: &Program, model: i128) -> bool {
    let (mut functions, mut next) = (Table::from_iter([model]), 0);
    while let Some(&address) = functions.get_index(next) {
        let Some(function) = program.function_at(address).filter(|own| program.is_model(own)) else { return false };
        let is_about_errno = function.name.contains("errno");
        for block in live_blocks(function).into_iter().map(|block| &function.blocks[block]) {
            let mut terms = block.exit.0.operands();
            for (instruction, _) in &block.instructions {
                match instruction {
                    Instruction::Call { callee, arguments, .. } => {
                        functions.insert(callee.as_constant().unwrap_or(0));
                        terms.extend(arguments);
                    }
                    Instruction::ThreadLocal(..) if !is_about_errno => return false,
                    other => terms.extend(other.operands()),
                }
            }
            if matches!(block.exit.0, Exit::EndThread(_)) || terms.into_iter().any(|term| has_address(program, term)) {
                return false;
            }
        }
        next += 1;
    }
    true
}
