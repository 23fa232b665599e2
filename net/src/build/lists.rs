//! Singly linked lists that the root points to.
//!
//! Between steps each node is a token, and the root has only [`Value::End`]s and the list's length. A step that follows
//! such a pointer takes a node out, and runs on it as on any object. Afterwards the nodes that are in a chain again go
//! back. So it does not matter how the code is written, as long as it leaves a chain. A lone pointer to a message is a
//! list of one node.

use propter_model::term::Term;

use super::path::{ACTOR, Flow, Halt, Step};
use super::plan::Link;
use super::state::{Address, FIRST_LOCAL, Home, LENGTH, Value};

const TANGLED: &str = "a linked structure that is no simple list";

/// The nodes that a list has outside its segment, in order.
struct Chain {
    list: Address,
    nodes: Vec<usize>,
    /// How many of them come before the segment, if there is one.
    segment_at: Option<usize>,
}

fn pointer_to(object: usize, offset: i128) -> Value {
    Value::Pointer { object, offset: offset.into() }
}

impl Step<'_, '_> {
    /// Takes the first or the last node out of the list's segment.
    pub fn open_list(&mut self, list: Address, is_last: bool) -> Flow<()> {
        // A node that the step has come to by another way could be this one.
        if self.state.objects.values().any(|object| object.home.is_in_list(list)) {
            return Err(self.limit(TANGLED));
        }

        let rest = self.state.objects[&list.0].ghost(list.1, LENGTH) - 1;
        let link = self.builder.plan.links.get(&list).copied();
        let is_only = link.is_none() || self.choose(2)? == 0;
        self.assume(if is_only { rest.at_most(0) } else { !rest.at_most(0) })?;
        let is_head = self.builder.choices.keeps_order && (is_only || !is_last) && self.beheaded.insert(list);
        let node = self.pull(|object| object.home == if is_head { Home::Head(list) } else { Home::Node(list) })?;
        self.state.object(node).home = Home::Nowhere;
        self.state.object(list.0).set_ghost(list.1, LENGTH, rest);
        for value in self.state.values_mut() {
            if let Value::End { list: own, is_last: end, offset } = *value
                && own == list
                && (is_only || end == is_last)
            {
                *value = pointer_to(node, offset);
            }
        }
        let after = self.state.segments.remove(&list).expect("a list with an end has a segment");
        let Some(Link { field, entry }) = link else { return Ok(()) };
        self.unlinked.push((node, field));
        let next = if is_only || is_last { after } else { Value::End { list, is_last: false, offset: entry } };
        self.state.object(node).cells.insert((field, self.builder.program.pointer), next);
        if !is_only {
            self.state.segments.insert(list, if is_last { pointer_to(node, entry) } else { after });
        }
        Ok(())
    }

    /// The cells of the root that point to nodes.
    fn anchors(&self) -> Vec<(Address, Value)> {
        let cells = self
            .state
            .objects
            .range(..FIRST_LOCAL)
            .flat_map(|(&number, object)| object.cells.iter().map(move |(key, &value)| ((number, key.0), value)));
        cells.filter(|cell| cell.1.leads_to_token()).collect()
    }

    /// The field through which the node points to another of its kind.
    fn link_of(&self, node: usize) -> Option<(Link, usize)> {
        let kind = |object: usize| {
            let object = &self.state.objects[&object];
            (&self.builder.plan.origins[object.origin].name, object.size.as_constant(), object.home)
        };
        self.state.objects[&node].cells.iter().find_map(|(key, value)| match *value {
            Value::Pointer { object, offset }
                if value.local_target().is_some() && object != node && kind(object) == kind(node) =>
            {
                Some((Link { field: key.0, entry: offset.as_constant()? }, object))
            }
            _ => None,
        })
    }

    fn learn_links(&mut self, anchors: &[(Address, Value)]) -> Flow<()> {
        let plan = &self.builder.plan;
        let is_new = |cell: &Address| !plan.links.contains_key(cell) && !plan.tails.contains(cell);
        let is_known_head = |node| anchors.iter().any(|own| own.1.local_target() == Some(node) && !is_new(&own.0));
        for &(cell, value) in anchors.iter().filter(|own| is_new(&own.0)) {
            if let Some((link, _)) =
                value.local_target().filter(|&node| !is_known_head(node)).and_then(|node| self.link_of(node))
            {
                self.builder.plan.links.insert(cell, link);
                return Err(Halt::Restart);
            }
        }
        Ok(())
    }

    /// Of two cells that pointed to one node, the one that still does when the actor has taken it is a tail.
    fn learn_tails(&mut self, anchors: &[(Address, Value)]) -> Flow<()> {
        let taken = self.state.reach(self.state.threads[&ACTOR].targets());
        let plan = &mut self.builder.plan;
        for &(cell, value) in anchors {
            let Some(node) = value.local_target() else { continue };
            if anchors.iter().any(|other| other.0 != cell && other.1.local_target() == Some(node)) {
                plan.twins.insert(cell);
            } else if taken.contains(&node)
                && plan.twins.contains(&cell)
                && !plan.links.contains_key(&cell)
                && plan.tails.insert(cell)
            {
                return Err(Halt::Restart);
            }
        }
        Ok(())
    }

    /// Follows the chain from its first pointer, and takes the links out of its nodes.
    fn unlink(&mut self, list: Address, mut next: Value) -> Flow<Chain> {
        let link = self.builder.plan.links.get(&list).copied();
        let is_entry = |offset: Option<i128>| link.map_or(offset.is_some(), |link| offset == Some(link.entry));
        let mut chain = Chain { list, nodes: Vec::new(), segment_at: None };
        while next != Value::zero() {
            next = match next {
                Value::End { list: own, is_last: false, offset }
                    if own == list && is_entry(Some(offset)) && chain.segment_at.is_none() =>
                {
                    chain.segment_at = Some(chain.nodes.len());
                    self.state.segments[&list]
                }
                Value::Pointer { object, offset }
                    if next.local_target().is_some() && is_entry(offset.as_constant()) =>
                {
                    let pointer = self.builder.program.pointer;
                    let node = self.state.object(object);
                    if node.home != Home::Nowhere {
                        return Err(self.limit(TANGLED));
                    }
                    node.home = Home::Node(list);
                    chain.nodes.push(object);
                    let Some(link) = link else { break };
                    let is_zero = node.is_zeroed
                        && node.cells.keys().all(|key| {
                            (key.0 - link.field).abs() >= 8 || key.0 + i128::from(key.1.bytes()) <= link.field
                        });
                    let unset = if is_zero { Value::zero() } else { Value::Unknown };
                    node.cells.remove(&(link.field, pointer)).unwrap_or(unset)
                }
                _ => return Err(self.limit(TANGLED)),
            };
        }
        Ok(chain)
    }

    /// Puts every node that the root leads to into its list.
    pub fn close_lists(&mut self) -> Flow<()> {
        let mut anchors = self.anchors();
        self.learn_links(&anchors)?;
        self.learn_tails(&anchors)?;
        let is_first = |value: Value| !matches!(value, Value::End { list: _, is_last: true, .. });
        anchors.sort_by_key(|own| {
            (
                !self.builder.plan.links.contains_key(&own.0),
                self.builder.plan.tails.contains(&own.0),
                !self.state.segments.contains_key(&own.0),
            )
        });
        let mut chains: Vec<Chain> = Vec::new();
        for (cell, value) in anchors {
            let known = chains.iter().find_map(|chain| chain.end_for(value));
            let end = match known {
                Some(end) => end,
                // A list that has run empty often leaves its tail pointing to the node that was taken.
                None if self.builder.plan.tails.contains(&cell) => Value::Unknown,
                None if is_first(value) => {
                    let chain = self.unlink(cell, value)?;
                    let offset = match value {
                        Value::Pointer { offset, .. } => offset.as_constant().expect("the chain begins at it"),
                        Value::End { offset, .. } => offset,
                        _ => unreachable!("a chain begins at a pointer"),
                    };
                    chains.push(chain);
                    Value::End { list: cell, is_last: false, offset }
                }
                None => return Err(self.limit(TANGLED)),
            };
            if let Value::End { list, is_last: true, .. } = end
                && self.builder.plan.links.contains_key(&list)
                && !self.builder.plan.links.contains_key(&cell)
                && self.builder.plan.tails.insert(cell)
            {
                return Err(Halt::Restart);
            }
            let pointer = self.builder.program.pointer;
            self.state.object(cell.0).cells.insert((cell.1, pointer), end);
        }
        let is_kept = |list: &Address| chains.iter().any(|chain| chain.list == *list && chain.segment_at.is_some());
        if !self.state.segments.keys().all(is_kept) {
            return Err(self.limit(TANGLED));
        }
        for Chain { list, nodes, segment_at } in &chains {
            // The segment has a first node of its own just if it still begins the list.
            let has_head = segment_at.is_some() && !self.beheaded.contains(list);
            if self.builder.choices.keeps_order && has_head != (*segment_at == Some(0)) {
                return Err(self.limit(TANGLED));
            }
            if self.builder.choices.keeps_order && !has_head {
                self.state.object(nodes[0]).home = Home::Head(*list);
            }
            let before: Term = self.state.objects[&list.0].ghost(list.1, LENGTH);
            let kept = if segment_at.is_some() { before } else { 0.into() };
            self.state.object(list.0).set_ghost(list.1, LENGTH, kept + nodes.len() as i128);
            self.state.segments.insert(*list, Value::zero());
        }
        self.forget_stale_links(&chains);
        self.forget_links_of_requests();
        Ok(())
    }

    /// A node that was taken out still points into the list, but is not meant to be followed there.
    fn forget_stale_links(&mut self, chains: &[Chain]) {
        let links = &self.builder.plan.links;
        let is_link = |field: i128, node: usize| {
            chains.iter().any(|chain| {
                chain.nodes.contains(&node) && links.get(&chain.list).is_some_and(|own| own.field == field)
            })
        };
        for (key, value) in self.state.objects.range_mut(FIRST_LOCAL..).flat_map(|(_, object)| &mut object.cells) {
            if matches!(value, Value::End { .. }) || value.local_target().is_some_and(|node| is_link(key.0, node)) {
                *value = Value::Unknown;
            }
        }
    }
}

impl Chain {
    /// What a pointer to its first or last node is between steps.
    fn end_for(&self, value: Value) -> Option<Value> {
        let (is_first, is_last, offset) = match value {
            Value::End { list, is_last, offset } if list == self.list => {
                (!is_last && self.segment_at == Some(0), is_last && self.segment_at == Some(self.nodes.len()), offset)
            }
            Value::Pointer { object, offset } => (
                self.nodes.first() == Some(&object) && self.segment_at != Some(0),
                self.nodes.last() == Some(&object) && self.segment_at != Some(self.nodes.len()),
                offset.as_constant()?,
            ),
            _ => return None,
        };
        (is_first || is_last).then_some(Value::End { list: self.list, is_last, offset })
    }
}
