//! The loops in which a thread waits for another. Nothing depends on their branches but *when* the thread goes on, so a
//! slice has to be told to keep them. To miss one, or to take another loop for one, only makes a slice less useful.

use propter_model::library::{Role, role_of};
use propter_model::term::Var;

use super::cells::Cell;
use super::inventory::Inventory;
use crate::Table;
use crate::body::{Action, Body};
use crate::instances::{InstanceId, Site};

/// A loop with more operations waits only if it does so on a condition variable. One with yet more blocks never does.
const LARGEST_SPIN: usize = 30;
const MOST_BLOCKS: usize = 40;

pub struct Await {
    pub instance: InstanceId,
    /// The blocks of the loop that can leave it.
    pub tests: Vec<usize>,
}

pub fn find(inventory: &Inventory) -> Vec<Await> {
    let mut found = Vec::new();
    for (instance, own) in inventory.instances.all.iter().enumerate().filter(|own| own.1.is_users) {
        let body = &own.body;
        for header in (0..body.blocks.len()).filter(|&header| inventory.exit(instance, header).is_some()) {
            let Some(blocks) = loop_at(body, header) else { continue };
            let operations = blocks.iter().flat_map(|&block| body.blocks[block].operations.clone());
            let sites = Vec::from_iter(operations.map(|operation| Site { instance, operation }));
            let leaves = |&block: &usize| body.edges(block).iter().any(|edge| !blocks.contains(&edge.to));
            let tests = Vec::from_iter(blocks.iter().copied().filter(leaves));
            let is_counter =
                |value: Var| body.values[value.index()].block == header && body.definition(value).is_none();
            let counts =
                |&block: &usize| body.edges(block).iter().flat_map(|edge| edge.condition.vars()).any(is_counter);
            let spins = || {
                sites.len() <= LARGEST_SPIN
                    && !tests.iter().all(counts)
                    && sites.iter().any(|&site| polls(inventory, site))
            };
            if !tests.is_empty() && (sites.iter().any(|&site| sleeps(inventory, site)) || spins()) {
                found.push(Await { instance, tests });
            }
        }
    }
    found
}

/// The blocks of the loop, if the block is the head of a small one.
fn loop_at(body: &Body, header: usize) -> Option<Table<usize>> {
    let mut waiting = body.blocks[header].predecessors.clone();
    waiting.retain(|&latch| body.dominates(header, latch));
    let mut blocks = Table::from_iter(Some(header).filter(|_| !waiting.is_empty()));
    while let Some(block) = waiting.pop().filter(|_| blocks.len() <= MOST_BLOCKS) {
        if blocks.insert(block) {
            waiting.extend(&body.blocks[block].predecessors);
        }
    }
    (1..=MOST_BLOCKS).contains(&blocks.len()).then_some(blocks)
}

fn sleeps(inventory: &Inventory, site: Site) -> bool {
    let role = inventory.model_called(site).and_then(|own| role_of(inventory.body(own.0).name()));
    role.is_some_and(Role::is_condition_wait)
}

/// Whether it reads a cell that another thread may write meanwhile, itself or in a small function of the user's.
fn polls(inventory: &Inventory, site: Site) -> bool {
    let reads = |site: Site| {
        let Action::Load { target, .. } = *inventory.action(site) else { return false };
        Cell::read_by(inventory, site.instance, target).is_some_and(|cell| {
            inventory.results.pointers.objects[cell.address.0 as usize].is_shared
                && inventory
                    .writers
                    .of(cell.address.0, cell.extent())
                    .any(|own| !inventory.arrivals[&own].is_unobserved)
        })
    };
    let is_small = |&own: &InstanceId| {
        inventory.instances.all[own].is_users && inventory.body(own).operations.len() <= LARGEST_SPIN
    };
    let helpers = inventory.callees(site).iter().copied().filter(is_small);
    inventory.arrivals.contains_key(&site) && (reads(site) || helpers.flat_map(|own| inventory.sites(own)).any(reads))
}
