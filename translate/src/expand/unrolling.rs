//! A loop is unrolled if its count is known and small enough, and kept otherwise.

use std::rc::Rc;

use propter_model::interval::Interval;
use propter_model::term::{Kind, Term};

use super::{Expander, Frame};
use crate::loops::Loop;

/// Rounds and edges up to which a loop is unrolled. The main thread, and a loop that creates something, get more.
pub const SHORT_LOOP: (usize, usize) = (24, 6_000);
const LONG_LOOP: (usize, usize) = (1_100, 200_000);
const MOST_SETBACKS: usize = 4;
/// A loop that counts further than this may be loosened.
const LARGE_COUNT: i128 = 200;

impl<'p> Expander<'p, '_> {
    pub(super) fn keep_loop(&mut self, frame: &mut Frame<'p>, inner: &Loop) {
        let entering: Vec<_> = frame
            .arrivals
            .iter()
            .filter(|(block, _)| inner.blocks.contains(block))
            .flat_map(|(_, flows)| flows)
            .collect();
        let Some(&first) = entering.first() else { return };
        let mut head = first.clone();
        entering.iter().for_each(|flow| Self::keep_common(&mut head.constants, flow));
        for register in &inner.assigned {
            Rc::make_mut(&mut head.constants).remove(&register.index());
        }
        head.split = None;
        head.node = self.add_node(head.atomic_depth > 0);
        if self.settings.loosens {
            frame.loosened.extend(inner.blocks.iter().filter(|&&block| inner.is_left_from(frame.function, block)));
        }
        self.loop_depth += 1;
        // The head's node comes first, so that the edges that close the loop lead backwards.
        frame.arrivals.remove(&inner.head).into_iter().flatten().for_each(|flow| self.lead_to(flow, &head));
        self.block(frame, inner.head, 0, head.clone());
        self.elements(frame, &inner.body);
        let start = &frame.function.blocks[inner.head];
        self.move_to(start.instructions.first().map_or(start.exit.1, |first| first.1));
        frame.arrivals.remove(&inner.head).into_iter().flatten().for_each(|flow| self.lead_to(flow, &head));
        self.loop_depth -= 1;
    }

    /// Expands round after round while constants decide whether there is another. If they do not, undoes it all.
    pub(super) fn unroll(&mut self, frame: &mut Frame<'p>, inner: &Loop) -> bool {
        let key = (std::ptr::from_ref(frame.function), inner.head);
        if self.setbacks.get(&key).is_some_and(|&count| count >= MOST_SETBACKS)
            || !frame.arrivals.contains_key(&inner.head)
        {
            return false;
        }
        let saved = (frame.arrivals.clone(), frame.returns.len(), self.thread_locals.clone());
        let (nodes, edges) = (self.current().node_count(), self.current().edges.len());
        let threads = self.starts.len();
        let objects = self.graph.objects.mark();
        let stack = self.stack_objects.len();
        let mut previous = None;
        let mut rounds = 0;
        loop {
            let Some(flow) = frame.arrivals.remove(&inner.head).and_then(|flows| self.join(flows)) else { return true };
            let creates = self.starts.len() > threads || self.graph.objects.has_block_since(objects);
            let (most_rounds, most_edges) = if self.thread == 0 || creates { LONG_LOOP } else { SHORT_LOOP };
            if rounds > most_rounds || self.current().edges.len() - edges > most_edges {
                self.setbacks.insert(key, MOST_SETBACKS);
                break;
            }

            let is_counted = frame
                .decided
                .iter()
                .any(|block| inner.blocks.contains(block) && inner.is_left_from(frame.function, *block));
            if previous.as_ref() == Some(&flow.constants) || (rounds > 0 && !is_counted) {
                break;
            }
            frame.decided.retain(|block| !inner.blocks.contains(block));
            previous = Some(flow.constants.clone());
            rounds += 1;
            self.block(frame, inner.head, 0, flow);
            self.elements(frame, &inner.body);
        }
        frame.arrivals = saved.0;
        self.thread_locals = saved.2;
        *self.setbacks.entry(key).or_default() += 1;
        frame.returns.truncate(saved.1);
        frame.decided.retain(|block| !inner.blocks.contains(block));
        self.current().in_atomic.truncate(nodes);
        self.current().edges.truncate(edges);
        self.starts.truncate(threads);
        self.graph.threads.truncate(threads);
        self.graph.objects.truncate(objects);
        self.current().roots.truncate(nodes);
        self.stack_objects.truncate(stack);
        false
    }

    /// A comparison with a large count, as one with any count up to it. Short runs then get past the loop.
    pub(super) fn loosened(&mut self, condition: Term) -> Term {
        let Kind::Within(counter, bounds) = *condition.kind() else { return condition };
        let is_below = bounds.low == Interval::ALL.low;
        let count = if is_below { bounds.high + 1 } else { bounds.low };
        if bounds.is_finite() || !(LARGE_COUNT..1 << 30).contains(&count) {
            return condition;
        }
        self.graph.approximation.get_or_insert((self.span, "how often this loop runs"));
        let loose = *self.loose_counts.entry(count).or_insert_with(|| {
            self.graph.variables.owned_by(None, |variables| {
                let initial = variables.input(Interval::new(1, count));
                self.graph.loose_counts.push(initial);
                variables.add(Some(format!("(at most {count})").into()), initial.range(), initial.term(), false)
            })
        });
        if is_below { counter.less_than(loose) } else { !counter.less_than(loose) }
    }
}
